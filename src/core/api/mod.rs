//! The functions of `termios_rs.h`, for Rust programs.

#![forbid(unsafe_code)]

mod drained;
mod info;

pub use crate::port::info::{Exactness, PortKind};
pub use drained::Drained;
pub use info::{PortInfo, port_info};

use crate::cures::limits::{self, Limits, TIMED_OUT};
use crate::cures::quiet::{self, Flusher, Outcome};
use crate::poll::{self, Polled};
use crate::port::{watch, write_all, writes};
use crate::posix::{self, job_control};
use crate::sys::time::{Instant, Span};
use crate::sys::wait::OnSignal;
use crate::sys::{self, Cancel, Errno, Fd};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

/// The version of this crate.
///
/// ```
/// println!("termios-rs {}", termios_rs_core::VERSION);
/// ```
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What a [`flush`] discards. That function has an example.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Queue {
    /// What has been received and not read.
    Input,
    /// What has been written and not sent. A USB adapter sends it all the same.
    Output,
    /// Unread input and unsent output.
    Both,
}

/// What [`drain_poll`] has found. That function has an example.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[must_use]
pub enum Drain {
    /// The last bit has left.
    Sent,
    /// The last bit has not left, and this is when to ask again.
    Pending(Duration),
}

pub(crate) fn on<T>(port: impl AsFd, body: impl FnOnce(Fd) -> sys::Result<T>) -> io::Result<T> {
    body(port.as_fd().as_raw_fd()).map_err(|Errno(code)| io::Error::from_raw_os_error(code))
}

fn span(duration: Duration) -> Span {
    Span::nanos(duration.as_nanos().try_into().unwrap_or(u64::MAX))
}

/// Waits until the output written to `port` has been sent, as `tcdrain` does.
///
/// On a USB adapter, write with [`write_all()`] unless the drain follows at once.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// termios_rs_core::write_all(&port, b"PING")?;
/// termios_rs_core::drain(&port)?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// A caught signal gives [`io::ErrorKind::Interrupted`], after which the next drain goes on where this
/// one stopped. The error is `ENOTTY` if `port` is no terminal, and `EIO` if it has hung up or the
/// caller is in an orphaned background group.
pub fn drain(port: impl AsFd) -> io::Result<()> {
    on(port, posix::tcdrain)
}

fn drain_within(port: impl AsFd, limits: &Limits) -> io::Result<()> {
    on(port, |fd| limits::admit_and_drain(fd, limits, Cancel::Never, OnSignal::Interrupt))
}

/// Like [`drain`], but for at most `timeout`. It discards nothing. Even with no time at all, it asks
/// the chip once and waits out a last character that the driver hides.
///
/// On ftdi_sio, cp210x, f81232 and unknown drivers it starts a helper process, as [`drain_poll`] may.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// termios_rs_core::drain_timeout(&port, std::time::Duration::from_secs(1))?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// [`io::ErrorKind::TimedOut`] when the time is up, and those of [`drain`].
pub fn drain_timeout(port: impl AsFd, timeout: Duration) -> io::Result<()> {
    drain_within(port, &Limits::of(Some(span(timeout)), None))
}

/// Like [`drain_timeout`], but gives up only once the output has stood still for `overdue` longer than
/// a healthy line would. A receiver that keeps taking 100 characters a second is healthy, and one that
/// pauses for longer than `overdue` may be given up on.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// termios_rs_core::drain_stall(&port, std::time::Duration::from_millis(200))?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// [`io::ErrorKind::TimedOut`] when it gives up, and those of [`drain`].
pub fn drain_stall(port: impl AsFd, overdue: Duration) -> io::Result<()> {
    drain_within(port, &Limits::of(None, Some(span(overdue))))
}

/// One step of a drain, for an event loop. It never waits for output, though it may wait for a few
/// USB or I2C transfers. You keep no state, and may stop asking at any time.
///
/// ftdi_sio, cp210x, f81232 and unknown drivers answer only a call that blocks, so a short-lived helper
/// process asks them: once for a healthy drain, and under 30 times a second on a line that is held. It
/// raises no `SIGCHLD`. None is needed for a short message that went through [`write()`] on a line
/// without flow control, and that call does wait if bytes that were written otherwise are still in the
/// chip. If no process can be started, the drain goes by the time on the wire.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// use termios_rs_core::{Drain, drain_poll};
///
/// while let Drain::Pending(wait) = drain_poll(&port)? {
///     std::thread::sleep(wait); // An event loop would set a timer.
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// Those of [`drain`], though only a caught `SIGTTOU` interrupts it.
pub fn drain_poll(port: impl AsFd) -> io::Result<Drain> {
    on(port, poll::drain).map(|polled| match polled {
        Polled::Sent => Drain::Sent,
        Polled::Again(wait) => Drain::Pending(Duration::from_nanos(wait.as_nanos())),
    })
}

/// One `write` system call, whose bytes go on record. A later drain then knows what a USB chip
/// still holds, and needs fewer looks at a UART. It returns how many bytes were taken, which may
/// be fewer than all. [`write_all()`] writes the rest too.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// let taken = termios_rs_core::write(&port, b"PING")?;
/// println!("{taken} of 4 bytes are on their way");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// Those of `write(2)`, such as [`io::ErrorKind::WouldBlock`] on a full port that does not block.
pub fn write(port: impl AsFd, bytes: &[u8]) -> io::Result<usize> {
    on(port, |fd| write_on_record(fd, bytes))
}

fn write_on_record(fd: Fd, bytes: &[u8]) -> sys::Result<usize> {
    let under_way = writes::Write::begin(fd);
    sys::file::write(fd, bytes).inspect(|&count| _ = under_way.end(bytes.get(..count).into_iter()))
}

/// Writes all of `bytes` and puts them on record, as [`write()`] does. It blocks while the port has no
/// room, whether or not the descriptor is set to block, and for as long as flow control holds the line.
/// To keep a port's own write timeout, use [`Drained`].
///
/// [`drain`] has an example.
///
/// # Errors
/// Those of [`write()`], but for `WouldBlock`. Only a caught `SIGTTOU` gives `Interrupted`. A full pty whose other
/// end is closed gives `EIO`, if the descriptor does not block. The first part may have been written.
pub fn write_all(port: impl AsFd, bytes: &[u8]) -> io::Result<()> {
    on(port, |fd| {
        let write = |part| write_on_record(fd, bytes.get(part).unwrap_or_default());
        write_all::write_all(fd, bytes.len(), Instant::NEVER, Cancel::Never, &write, &mut 0)
    })
}

/// **Discards** a queue, as `tcflush` does. [`Write::flush`](std::io::Write::flush) means the opposite:
/// it waits for output, as [`drain`] does. A call that job control stops discards nothing. For a second
/// after a drain of a pty, the output of that end is left alone.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// termios_rs_core::flush(&port, termios_rs_core::Queue::Input)?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// Those of [`drain`], though only a caught `SIGTTOU` interrupts it.
pub fn flush(port: impl AsFd, queue: Queue) -> io::Result<()> {
    let selector = match queue {
        Queue::Input => libc::TCIFLUSH,
        Queue::Output => libc::TCOFLUSH,
        Queue::Both => libc::TCIOFLUSH,
    };
    on(port, |fd| posix::tcflush(fd, selector).inspect(|()| watch::flushed(fd, selector)))
}

struct Input(Fd);

impl Flusher for Input {
    fn may_go_on(&mut self) -> sys::Result<bool> {
        job_control::admit(self.0, Cancel::Never).map(|_| true)
    }

    fn discard_input(&mut self) -> sys::Result {
        posix::flush::discard(self.0, libc::TCIFLUSH)
    }
}

/// Discards input until none has come for `quiet`.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// use std::time::Duration;
///
/// termios_rs_core::flush_quiet(&port, Duration::from_millis(20), Duration::from_secs(1))?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// [`io::ErrorKind::TimedOut`] if that has not happened after `timeout`, and those of [`flush`].
pub fn flush_quiet(port: impl AsFd, quiet: Duration, timeout: Duration) -> io::Result<()> {
    on(port, |fd| {
        posix::tcflush(fd, libc::TCIFLUSH)?;
        match quiet::wait(fd, span(quiet), span(timeout), &mut Input(fd))? {
            Outcome::Quiet => Ok(()),
            Outcome::Capped => Err(TIMED_OUT),
        }
    })
}

/// The C library brings its own panic handler only where the standard library has not.
#[doc(hidden)]
#[macro_export]
macro_rules! unless_std {
    ($($item:item)*) => {};
}
