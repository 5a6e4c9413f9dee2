//! What a program does on a line, and what comes of it.

use crate::kernel::{self, Kernel};
use crate::line::{Driver, Hardware, Line, Writer};
use crate::{MS, NEVER, SECOND, US};
use std::io::ErrorKind;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use termios_rs_core::cures::close::{self, Ending};
use termios_rs_core::port::Port;
use termios_rs_core::port::state::PortState;
use termios_rs_core::sys::Cancel;
use termios_rs_core::sys::time::{Instant, Span};
use termios_rs_core::sys::wait::{OnSignal, Waiter};
use termios_rs_core::{self as library, Drain};

/// A call that has not returned by this time hangs.
const HORIZON: u64 = 200 * SECOND;
const CLOSING_WAIT: u64 = 30 * SECOND;

#[derive(Clone, Copy, Debug)]
pub struct Write {
    pub count: u32,
    /// Whether the library sees it, as it does not see stdio's.
    pub is_seen: bool,
    pub pause_after: u64,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Call {
    Drain,
    /// The `tcdrain` of the tiny build.
    PlainDrain,
    /// `drain_poll`, as often as it asks for.
    Poll,
    /// `drain_stall`, which is the rule of `--drain-stall` and of `--no-hang`, with that limit.
    Stall(u64),
    /// The last close, under `--close-timeout` or without it.
    Close(Option<u64>),
    LibcDrain,
    LibcClose,
}

#[derive(Clone, Debug)]
pub struct Scenario {
    pub hardware: Hardware,
    pub writes: Vec<Write>,
    /// It begins after the program's own writes.
    pub writer: Writer,
    /// A timer interrupts a drain this often, and the program drains again.
    pub period: u64,
}

/// Times count from the first write.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub called: u64,
    /// [`NEVER`] if the call hangs.
    pub returned: u64,
    pub gave_up: bool,
    /// The bytes that had not left when the call returned, but for the other writer's later ones.
    pub unsent: u32,
    /// When the last bit left or the line stopped for good, and when the queue last emptied.
    pub last_bit: u64,
    pub emptied: u64,
    /// When our own wait ended. On a chip that cannot be asked, it goes on after the kernel's.
    pub handed_over: Option<u64>,
    pub delivered: u32,
    /// The bytes that any writer had written before the call.
    pub owed: u32,
    pub longest_pause: u64,
    pub resumed: u64,
    /// The first and the largest length of the queue that the library was shown.
    pub queue_shown: (u32, u32),
    pub error: Option<ErrorKind>,
    pub has_starved: bool,
    pub cts_looks: Vec<(u64, bool)>,
    pub helpers: u32,
    /// The longest that one `drain_poll` took.
    pub longest_call: u64,
}

impl Outcome {
    /// No drain can return sooner.
    pub fn over(&self) -> u64 {
        self.last_bit.max(self.emptied).max(self.called)
    }

    pub fn lateness(&self) -> u64 {
        self.returned.saturating_sub(self.over())
    }
}

fn now() -> u64 {
    kernel::with(|kernel| kernel.line.now)
}

impl Scenario {
    pub fn new(hardware: Hardware, writes: &[Write]) -> Self {
        Self { hardware, writes: writes.into(), writer: Writer::None, period: NEVER }
    }

    pub fn bytes(&self) -> u32 {
        self.writes.iter().map(|write| write.count).sum()
    }

    pub fn run(&self, call: Call) -> Outcome {
        self.run_after(|_, _| (), call)
    }

    /// `prepare` comes before the first write. It may change the kernel, or use the port.
    pub fn run_after(&self, prepare: impl FnOnce(&Self, &dyn AsFd), call: Call) -> Outcome {
        // The library's records are global, so one scenario runs at a time, and each on a later day.
        static RUNS: Mutex<u64> = Mutex::new(0);
        let mut runs = RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        *runs += 1;
        // Where the timer's tick falls must depend on the scenario alone, and not on the order of tests.
        let origin = *runs * 2000 * SECOND + u64::from(self.bytes()) * 777 * US;
        let port = std::fs::File::open("/dev/null").unwrap();
        kernel::boot(Line::new(self.hardware, origin));
        Port::of(port.as_raw_fd()).change(&mut PortState::reset);
        kernel::with(|kernel| kernel.is_alone = self.bytes() % 2 == 0);
        prepare(self, &port);
        for write in &self.writes {
            match write.is_seen {
                true => _ = library::write(&port, &vec![0; write.count as usize]).unwrap(),
                false => _ = kernel::with(|kernel| kernel.line.write(write.count)),
            }
            kernel::with(|kernel| kernel.spend(write.pause_after));
        }
        let (called, written) = kernel::with(|kernel| {
            kernel.line.writer = self.writer;
            kernel.line.settle();
            // Under a timer that is faster than the bus, the kernel's own drain would never succeed.
            kernel.period = (self.period + self.hardware.bus()).min(HORIZON);
            (kernel.alarm, kernel.handed_over) = (kernel.line.now + kernel.period, None);
            kernel.queue_shown = None;
            // This ends a call that has noticed no signal, and would go on for ever.
            kernel.hang_up = kernel.hang_up.min(kernel.line.now + 3 * HORIZON);
            (kernel.line.now, kernel.line.written)
        });
        let (result, longest_call) = self.call(call, &port, called + HORIZON);
        assert!(now() < called + 3 * HORIZON, "the call has noticed no signal");
        kernel::with(|kernel| {
            let (line, since) = (&mut kernel.line, |time: u64| time.saturating_sub(origin));
            let returned =
                if result == Err(ErrorKind::Interrupted) { NEVER } else { since(line.now) };
            let unsent = written.saturating_sub(line.begun - u32::from(line.last_bit > line.now));
            line.run_out();
            Outcome {
                called: since(called),
                returned,
                gave_up: result == Err(ErrorKind::TimedOut),
                unsent,
                last_bit: since(line.last_bit),
                emptied: since(line.emptied),
                handed_over: match self.hardware.is_blind() {
                    true => Some(returned),
                    false => kernel.handed_over.map(since),
                },
                delivered: line.begun,
                owed: written,
                longest_pause: line.longest_pause,
                resumed: since(line.resumed),
                queue_shown: kernel.queue_shown.unwrap_or_default(),
                error: result.err(),
                has_starved: line.has_starved,
                cts_looks: kernel.cts_looks.iter().map(|look| (since(look.0), look.1)).collect(),
                helpers: kernel.helpers,
                longest_call,
            }
        })
    }

    /// Makes the call again after each signal, up to the `horizon`.
    fn call(&self, call: Call, port: &impl AsFd, horizon: u64) -> (Result<(), ErrorKind>, u64) {
        let mut longest = 0;
        loop {
            let start = now();
            let result = match call {
                Call::Drain => library::drain(port).map_err(|error| error.kind()),
                Call::PlainDrain => library::posix::plain::tcdrain(port.as_fd().as_raw_fd())
                    .map_err(|error| std::io::Error::from_raw_os_error(error.0).kind()),
                Call::Stall(limit) => {
                    library::drain_stall(port, Duration::from_nanos(limit)).map_err(|it| it.kind())
                }
                Call::Poll => {
                    kernel::with(|kernel| kernel.alarm = horizon);
                    let polled = match library::drain_poll(port) {
                        Ok(polled) => polled,
                        Err(error) => return (Err(error.kind()), longest),
                    };
                    longest = longest.max(now() - start);
                    let Drain::Pending(wait) = polled else { return (Ok(()), longest) };
                    assert!(wait > Duration::ZERO);
                    kernel::with(|kernel| kernel.spend(wait.as_nanos() as u64 + 5 * US));
                    Err(ErrorKind::Interrupted)
                }
                Call::Close(timeout) => our_close(port, timeout),
                Call::LibcDrain => kernel::with(|kernel| kernel.drain_until(horizon))
                    .then_some(())
                    .ok_or(ErrorKind::Interrupted),
                Call::LibcClose => {
                    kernel::with(kernels_close);
                    Ok(())
                }
            };
            if result != Err(ErrorKind::Interrupted) || now() >= horizon {
                return (result, longest);
            }
        }
    }
}

fn our_close(port: &impl AsFd, timeout: Option<u64>) -> Result<(), ErrorKind> {
    let (port, timeout) = (Port::of(port.as_fd().as_raw_fd()), timeout.map(Span::nanos));
    let waiter = &mut Waiter::new(port.fd, Cancel::Never, OnSignal::GoOn);
    let waits = timeout.is_some() || close::would_lose_tail(&port);
    if waits
        && close::wait(&port, timeout, Instant::NEVER, Span::FOREVER, waiter) == Ending::Overdue
    {
        kernel::with(|kernel| kernel.line.shut_down());
        return Err(ErrorKind::TimedOut);
    }
    kernel::with(kernels_close);
    Ok(())
}

fn kernels_close(kernel: &mut Kernel) {
    let hardware = kernel.line.hardware;
    kernel.drain_until(kernel.line.now + CLOSING_WAIT);
    if let Driver::Adapter(row @ library::port::drivers::Adapter { close_delay: 1.., .. }) =
        hardware.driver
    {
        let delay = 10 * SECOND * u64::from(row.close_delay) / u64::from(hardware.baud);
        kernel.spend(if hardware.baud <= 1200 { 2 * SECOND } else { delay.max(100 * MS) });
    }
    kernel.line.shut_down();
}
