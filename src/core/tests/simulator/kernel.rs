//! A kernel with one serial port and a clock of its own. It defines the C functions by which the
//! library makes its system calls, so the linker leaves the real ones out, and all of the library
//! runs on it unchanged.

#![allow(unsafe_code)]

use crate::line::{Driver, Line};
use crate::receiver::FlowControl;
use crate::{MS, NEVER, SECOND, US};
use libc::{EAGAIN, EINTR, EIO, ENOENT, ENOTTY, c_int, c_long};
use std::cell::RefCell;
use std::ffi::CStr;
use termios_rs_core::sys::arch;
use termios_rs_core::sys::helper::Job;

const TICK: u64 = 4 * MS;
const LATENCY_TIMER: u64 = 16 * MS;
const SLACK: u64 = 50 * US;
const PID: isize = 7;

/// The kernel's own drain, which a helper process may make while the caller goes on.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    ForQueue,
    /// The chip is asked at that time.
    Asking(u64),
    /// Its answer, whether it is empty, arrives then.
    Answered(u64, bool),
    Sleeping(u64),
    Done,
}

pub struct Kernel {
    pub line: Line,
    /// When a handled signal next comes, and how often after that.
    pub alarm: u64,
    pub period: u64,
    pub may_clone: bool,
    pub has_proc: bool,
    /// Whether the program has one thread.
    pub is_alone: bool,
    pub helpers: u32,
    /// Whether the program is in an orphaned background group of this terminal.
    pub is_orphaned: bool,
    /// When the port hangs up.
    pub hang_up: u64,
    /// The first and the largest answer to `TIOCOUTQ`.
    pub queue_shown: Option<(u32, u32)>,
    /// When the library first left the wait to the kernel.
    pub handed_over: Option<u64>,
    /// Each answer to `TIOCMGET`: when it was given, and whether CTS was low.
    pub cts_looks: Vec<(u64, bool)>,
    /// After so many more system calls the process is frozen for a second, as by a debugger or a busy machine.
    pub calls_until_frozen: Option<u32>,
    wait: Wait,
    /// How often the kernel's drain has been on the processor, which its CPU clock shows.
    helpers_steps: u64,
    /// `urbnum` counts these too.
    control_requests: u64,
    is_killed: bool,
    /// Where the helper leaves its result.
    helpers_result: usize,
    blocks_signals: bool,
    open_file: String,
}

thread_local! {
    static KERNEL: RefCell<Option<Kernel>> = const { RefCell::new(None) };
}

pub fn boot(line: Line) {
    KERNEL.set(Some(Kernel {
        line,
        alarm: NEVER,
        period: NEVER,
        may_clone: true,
        has_proc: true,
        helpers: 0,
        is_orphaned: false,
        hang_up: NEVER,
        queue_shown: None,
        handed_over: None,
        cts_looks: Vec::new(),
        calls_until_frozen: None,
        wait: Wait::Done,
        helpers_steps: 0,
        control_requests: 0,
        is_killed: false,
        helpers_result: 0,
        blocks_signals: false,
        is_alone: true,
        open_file: String::new(),
    }));
}

pub fn with<T>(body: impl FnOnce(&mut Kernel) -> T) -> T {
    KERNEL.with_borrow_mut(|kernel| body(kernel.as_mut().unwrap()))
}

/// Gives the library the answer to a system call.
fn fill<T>(address: usize, value: T) -> isize {
    // SAFETY: the library has passed the address of a structure that begins with a `T`.
    unsafe { std::ptr::with_exposed_provenance_mut::<T>(address).write_unaligned(value) };
    0
}

fn fill_text(address: usize, text: &str) -> isize {
    text.bytes().enumerate().for_each(|(index, byte)| _ = fill(address + index, byte));
    text.len() as isize
}

fn fetch<T>(address: usize) -> T {
    // SAFETY: the library has passed the address of a `T`.
    unsafe { std::ptr::with_exposed_provenance::<T>(address).read_unaligned() }
}

fn path(address: usize) -> String {
    // SAFETY: the library has passed a C string.
    unsafe { CStr::from_ptr(std::ptr::with_exposed_provenance(address)) }.to_string_lossy().into()
}

fn fail(error: c_int) -> isize {
    -error as isize
}

impl Kernel {
    pub fn device(&self) -> u32 {
        match self.line.hardware.driver {
            Driver::Adapter(_) => 188 << 8,
            Driver::Acm => 166 << 8,
            Driver::Uart { .. } => 4 << 8 | 64,
        }
    }

    fn next_event(&self) -> u64 {
        match self.wait {
            Wait::Asking(time) | Wait::Answered(time, _) | Wait::Sleeping(time) => time,
            Wait::ForQueue if self.line.queued() == 0 => self.line.now,
            Wait::ForQueue => self.line.next_event(),
            Wait::Done => NEVER,
        }
    }

    /// Takes the kernel's drain one step on, once the line has reached [`Self::next_event`].
    fn step(&mut self) {
        let (line, hardware) = (&self.line, self.line.hardware);
        let is_asked = hardware.driver != Driver::Acm && !hardware.is_blind();
        let unsent = if hardware.hides_a_frame() { line.buffered } else { line.in_chip() };
        let is_waiting_on = matches!(self.wait, Wait::Asking(_))
            || self.wait == Wait::ForQueue && line.queued() > 0;
        self.helpers_steps += u64::from(!is_waiting_on);
        self.wait = match self.wait {
            Wait::ForQueue if line.queued() > 0 => Wait::ForQueue,
            Wait::ForQueue | Wait::Sleeping(_) if is_asked => {
                self.control_requests += 1;
                Wait::Asking(line.now + hardware.there)
            }
            Wait::Asking(_) => Wait::Answered(line.now + hardware.back, unsent == 0),
            Wait::Answered(_, false) => Wait::Sleeping((line.now / TICK + 2) * TICK),
            _ => Wait::Done,
        };
    }

    pub fn advance(&mut self, until: u64) {
        while self.next_event() <= until {
            self.line.advance(self.next_event());
            self.step();
        }
        self.line.advance(until);
    }

    pub fn spend(&mut self, time: u64) {
        self.advance(self.line.now + time);
    }

    fn begin_drain(&mut self) {
        self.handed_over.get_or_insert(self.line.now);
        (self.wait, self.is_killed, self.helpers_steps) = (Wait::ForQueue, false, 0);
    }

    /// No signal ends a bus transfer.
    fn end_drain(&mut self) {
        while matches!(self.wait, Wait::Asking(_) | Wait::Answered(..)) {
            self.advance(self.next_event());
        }
        self.wait = Wait::Done;
    }

    /// The kernel's drain, until `limit` at most. Returns whether the port has drained.
    pub fn drain_until(&mut self, limit: u64) -> bool {
        self.begin_drain();
        while self.wait != Wait::Done && self.line.now < limit {
            self.advance(self.next_event().min(limit));
        }
        let is_done = self.wait == Wait::Done;
        self.end_drain();
        is_done
    }

    /// Runs the handler of a signal that has come.
    fn is_interrupted(&mut self) -> bool {
        let has_come = self.alarm <= self.line.now && !self.blocks_signals;
        if has_come {
            self.alarm = self.line.now.saturating_add(self.period).min(NEVER);
        }
        has_come
    }

    fn modem_lines(&mut self) -> c_int {
        let hardware = self.line.hardware;
        // Some drivers answer from the chip's last report, and the others ask it.
        if hardware.adapter().is_some_and(|row| !row.copies_cts()) {
            // A control endpoint serves one request at a time.
            while matches!(self.wait, Wait::Asking(_) | Wait::Answered(..)) {
                self.advance(self.next_event());
            }
            self.spend(hardware.bus());
            self.control_requests += 1;
        }
        let is_low = self.line.is_cts_low(self.line.now - hardware.back);
        self.cts_looks.push((self.line.now, is_low));
        libc::TIOCM_DSR | if is_low { 0 } else { libc::TIOCM_CTS }
    }

    /// A USB driver counts the changes between two samples of CTS, so it can miss every pulse.
    fn counts(&self) -> Option<[u32; 6]> {
        let line = &self.line;
        let (cts, sent) = match line.hardware.driver {
            Driver::Uart { counts_cts: true, .. } => {
                (line.receiver.changes(line.now), line.passed_on)
            }
            Driver::Uart { .. } => (0, line.passed_on),
            Driver::Adapter(row) if row.name == "pl2303" => return None,
            Driver::Adapter(row) if row.name == "ftdi_sio" => (1, line.passed_on),
            _ => (1, 0),
        };
        Some([cts, 0, 0, 0, 0, sent])
    }

    fn transmitter_empty(&self) -> Option<bool> {
        let line = &self.line;
        match line.hardware.driver {
            Driver::Uart { .. } if line.hardware.hides_a_frame() => Some(line.buffered == 0),
            Driver::Uart { .. } => Some(line.in_chip() == 0),
            Driver::Adapter(row) if row.copies_status => {
                Some(line.buffered == 0 && line.now > line.last_bit + LATENCY_TIMER)
            }
            _ => None,
        }
    }

    fn ioctl(&mut self, request: libc::Ioctl, address: usize) -> isize {
        let hardware = self.line.hardware;
        let flag = |flow, flag| if hardware.flow_control == flow { flag } else { 0 };
        let answer = match request {
            _ if self.line.now >= self.hang_up => Some(fail(EIO)),
            libc::TCFLSH if self.is_orphaned => Some(fail(EIO)),
            libc::TIOCGDEV => Some(fill(address, self.device())),
            libc::TIOCOUTQ => {
                let queued = self.line.queued();
                let (first, most) = self.queue_shown.unwrap_or((queued, queued));
                self.queue_shown = Some((first, most.max(queued)));
                Some(fill(address, queued))
            }
            libc::TIOCMGET => Some(fill(address, self.modem_lines())),
            libc::TIOCGICOUNT => self.counts().map(|counts| fill(address, counts)),
            libc::TIOCSERGETLSR => self.transmitter_empty().map(|it| fill(address, u32::from(it))),
            libc::TIOCGWINSZ => Some(0),
            libc::TIOCGSERIAL => {
                let kind = if let Driver::Uart { kind, .. } = hardware.driver { kind } else { 0 };
                Some(fill(address, [kind, 0, 0, 0, 0, hardware.depth, 0, 24_000_000, 0, 0, 3000]))
            }
            _ if request == libc::Ioctl::from(arch::GET_MODES) => {
                let input = flag(FlowControl::Xoff, libc::IXON);
                let control = libc::CS8 | flag(FlowControl::Cts, libc::CRTSCTS);
                Some(fill(address, [input, 0, control, 0, 0, 0, 0, 0, 0, 0, hardware.baud]))
            }
            libc::TCFLSH => {
                self.line.flush();
                Some(0)
            }
            libc::TCSBRK => {
                self.drain_until(self.alarm.min(self.hang_up));
                Some(if self.is_interrupted() { fail(EINTR) } else { 0 })
            }
            _ => None,
        };
        answer.unwrap_or(fail(ENOTTY))
    }

    fn open(&mut self, path: &str) -> isize {
        let is_asleep = matches!(self.wait, Wait::ForQueue | Wait::Sleeping(_));
        self.open_file = match path.rsplit('/').next() {
            Some("urbnum") => (self.line.transfers_in_all() + self.control_requests).to_string(),
            Some("osrelease") => "6.14.0".into(),
            Some("stat") if self.has_proc => {
                format!("8 (helper) {} {PID} ", if is_asleep { 'S' } else { 'D' })
            }
            _ => return fail(ENOENT),
        };
        9
    }

    /// `ppoll`, which the alarm's handler ends unless signals are blocked.
    fn sleep(&mut self, time: u64) -> isize {
        let end = self.line.now + if time > 0 { time + SLACK + 3 * US } else { 0 };
        self.advance(if self.blocks_signals {
            end
        } else {
            end.min(self.alarm.max(self.line.now))
        });
        if self.is_interrupted() { fail(EINTR) } else { 0 }
    }

    fn set_mask(&mut self, new: usize, old: usize) -> isize {
        fill(old, if self.blocks_signals { u64::MAX } else { 0 });
        self.blocks_signals = if new == 0 { self.blocks_signals } else { fetch::<u64>(new) != 0 };
        0
    }

    fn reap(&mut self, status: usize, options: c_int) -> isize {
        if self.is_killed {
            self.end_drain();
        } else if options & libc::WNOHANG != 0 && self.wait != Wait::Done {
            return 0;
        }
        if !self.is_killed {
            fill(self.helpers_result, 0 as c_int);
        }
        fill(status, if self.is_killed { libc::SIGKILL } else { 0 }) + PID + 1
    }

    fn call(&mut self, number: c_long, [a, b, c]: [usize; 3]) -> isize {
        self.spend(US / 2);
        // A handler that runs between two waits ends neither. The next signal comes within a second.
        // That counts from this signal and not from its handler, or each might fall into the same bus transfer.
        let came = self.alarm;
        if self.is_interrupted() {
            self.alarm = self.alarm.min(self.line.now.max(came + 997 * MS));
        }
        let now = self.line.now;
        match number {
            libc::SYS_clock_gettime if (a as c_int) < 0 => fill(b, [0, self.helpers_steps * US]),
            libc::SYS_clock_gettime => fill(b, [now / SECOND, now % SECOND]),
            libc::SYS_ioctl => self.ioctl(b as libc::Ioctl, c),
            libc::SYS_write => self.line.write(c as u32) as isize,
            libc::SYS_ppoll => self.sleep(fetch::<[u64; 2]>(c)[1]),
            libc::SYS_prctl => SLACK as isize,
            libc::SYS_rt_sigprocmask => self.set_mask(b, c),
            libc::SYS_rt_sigaction if a as c_int == libc::SIGALRM => fill(c, 0x1000usize),
            libc::SYS_getpid | libc::SYS_gettid => PID,
            libc::SYS_readlinkat => match self.line.hardware.adapter() {
                Some(row) => fill_text(c, row.name),
                None => fail(ENOENT),
            },
            libc::SYS_openat => self.open(&path(b)),
            libc::SYS_read => fill_text(b, &self.open_file),
            // The kernel keeps a terminal's times only to eight seconds.
            libc::SYS_fstat => fill(
                b + std::mem::offset_of!(libc::stat64, st_mtime),
                self.line.modified / SECOND / 8,
            ),
            libc::SYS_wait4 if a as isize == PID => fail(libc::ECHILD),
            libc::SYS_wait4 => self.reap(b, c as c_int),
            libc::SYS_kill => {
                self.is_killed = self.wait != Wait::Done;
                0
            }
            // SAFETY: the library has mapped that stack for a helper, which never ran on it.
            libc::SYS_munmap => unsafe { libc::munmap(a as *mut _, b) as isize },
            _ => 0,
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn termios_rs_sys(
    a: usize,
    b: usize,
    c: usize,
    _: usize,
    _: usize,
    number: c_long,
) -> isize {
    with(|kernel| {
        let result = kernel.call(number, [a, b, c]);
        if kernel.calls_until_frozen == Some(0) {
            kernel.spend(SECOND);
        }
        kernel.calls_until_frozen = kernel.calls_until_frozen.and_then(|left| left.checked_sub(1));
        result
    })
}

#[unsafe(no_mangle)]
extern "C" fn termios_rs_sys_cancellable(a: usize, b: usize, c: usize, number: c_long) -> isize {
    termios_rs_sys(a, b, c, 0, 0, number)
}

#[unsafe(no_mangle)]
extern "C" fn termios_rs_sys_clone(_: c_long, _: usize, _: usize, shared: usize) -> isize {
    with(|kernel| {
        if !kernel.may_clone {
            return fail(EAGAIN);
        }
        (kernel.helpers, kernel.helpers_result) = (kernel.helpers + 1, shared);
        kernel.spend(100 * US);
        // The job follows the result. Any other job than the drain is over at once.
        match fetch(shared + size_of::<c_int>()) {
            Job::Drain(_) => kernel.begin_drain(),
            _ => kernel.is_killed = false,
        }
        PID + 1
    })
}

/// A foreground group that is not the caller's, or no controlling terminal.
#[unsafe(no_mangle)]
extern "C" fn tcgetpgrp(_: c_int) -> c_int {
    with(|kernel| if kernel.is_orphaned { c_int::MAX } else { -1 })
}

#[unsafe(no_mangle)]
extern "C" fn termios_rs_sys_has_one_thread() -> bool {
    with(|kernel| kernel.is_alone)
}

/// No thread is ever cancelled here.
#[unsafe(no_mangle)]
extern "C" fn termios_rs_sys_test_cancel() -> isize {
    0
}

#[unsafe(no_mangle)]
extern "C" fn termios_rs_sys_with_clean_up() -> bool {
    false
}
