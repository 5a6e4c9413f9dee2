//! Sleeping in steps without losing a signal between two of them.
//!
//! A handler may `longjmp` away and a cancellation never returns, so we could not
//! clean up after either. Instead they run only while there is nothing to clean up:
//! signals are held, a sleep listens for them, and one that comes is let in once
//! the thread is as we found it.

use super::signal::{self, CANCELLING, SET_SIZE, Set};
use super::time::{Instant, Span, TimeSyscall, now};
use super::{Cancel, Errno, Fd, Result, call, input, output};
use libc::{c_int, c_short};

unsafe extern "C" {
    safe fn termios_rs_sys_open_window() -> c_int;
    safe fn termios_rs_sys_close_window(window: c_int);
}

/// What `syscall.c` calls a window that was not opened.
const NO_WINDOW: c_int = -1;
pub const INTERRUPTED: Errno = Errno(libc::EINTR);

/// What a signal does to a wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnSignal {
    /// Its handler runs, and the wait fails with `EINTR`.
    Interrupt,
    /// Its handler runs, and the wait fails with `EINTR` unless the handler has `SA_RESTART`.
    Restart,
    /// Its handler runs, and the wait goes on.
    GoOn,
    /// The wait fails with `EINTR`. The signal, or a cancellation, acts only when the
    /// waiter is released.
    Defer,
    /// The signal stays blocked, and the wait goes on.
    Ignore,
}

/// What we have changed in the thread, from the first sleep on.
#[derive(Clone, Copy)]
struct Held {
    /// The thread's own mask.
    mask: Set,
    /// While this is open, a cancellation is one more signal that waits its turn.
    window: c_int,
    /// The thread's own timer slack, by which a sleep could overrun if we did not remove it.
    slack: usize,
}

pub struct Waiter {
    pub cancel: Cancel,
    pub on_signal: OnSignal,
    held: Option<Held>,
    has_gone_on: bool,
    is_cancelled: bool,
}

impl Waiter {
    /// Runs `body`, and leaves the thread as it was.
    pub fn run<T>(cancel: Cancel, on_signal: OnSignal, body: impl FnOnce(&mut Self) -> T) -> T {
        let mut waiter =
            Self { cancel, on_signal, held: None, has_gone_on: false, is_cancelled: false };
        let result = body(&mut waiter);
        waiter.release();
        result
    }

    /// Whether a handler has run, and [`OnSignal::GoOn`] kept the wait going.
    pub fn has_gone_on(&self) -> bool {
        self.has_gone_on
    }

    /// Sleeps for `time` or less.
    pub fn sleep(&mut self, time: Span) -> Result {
        self.listen(time).map_or(Ok(()), |signal| self.deliver(signal))
    }

    pub fn sleep_until(&mut self, end: Instant) -> Result {
        loop {
            match end - now() {
                Span::ZERO => return Ok(()),
                left => self.sleep(left)?,
            }
        }
    }

    /// Sleeps until a signal comes that the thread does not block, and leaves it held.
    pub fn listen(&mut self, time: Span) -> Option<c_int> {
        let mask = self.hold();
        let heard = if self.on_signal == OnSignal::Ignore { Set::default() } else { mask.others() };
        signal::listen(&heard, time)
    }

    /// Deals with the signal that [`Self::listen`] heard.
    pub fn deliver(&mut self, signal: c_int) -> Result {
        if self.on_signal == OnSignal::Defer {
            if signal::has_effect(signal) {
                self.is_cancelled |= signal::is_cancellation(signal);
                return Err(INTERRUPTED);
            }
            signal::discard(signal);
            return Ok(());
        }
        if signal::is_cancellation(signal) {
            self.is_cancelled = true;
            self.release();
            self.hold();
            return Ok(());
        }
        let Some(held) = self.held.take() else {
            return Ok(());
        };
        set_timer_slack(held.slack);
        // The handler may change its own flags.
        let restarts = self.on_signal == OnSignal::Restart && signal::restarts(signal);
        close_window(held.window);
        let is_handled = poll(-1, 0, Span::ZERO, Some(&held.mask)).is_err();
        self.held = Some(Held { mask: held.mask, ..self.take_over() });
        match self.on_signal {
            _ if !is_handled || restarts => {}
            OnSignal::GoOn => self.has_gone_on = true,
            _ => return Err(INTERRUPTED),
        }
        Ok(())
    }

    /// Holds signals from now on, and returns the thread's own mask.
    pub fn hold(&mut self) -> Set {
        if let Some(held) = self.held {
            return held.mask;
        }
        act_on_cancellation(self.cancel);
        self.held.insert(self.take_over()).mask
    }

    fn take_over(&self) -> Held {
        let mask = signal::set_mask(&Set::ALL);
        let window = match self.cancel {
            Cancel::Point => termios_rs_sys_open_window(),
            Cancel::Never => NO_WINDOW,
        };
        // SAFETY: the request takes no argument, and concerns only this thread.
        let slack = unsafe { call(libc::SYS_prctl, [libc::PR_GET_TIMERSLACK as usize]) };
        set_timer_slack(1);
        Held { mask, window, slack: slack.unwrap_or(0) }
    }

    /// Puts the thread back as it was. Whatever is pending acts now.
    pub fn release(&mut self) {
        if let Some(held) = self.held.take() {
            set_timer_slack(held.slack);
            // A cancelled thread's clean-up runs under its own mask.
            if core::mem::take(&mut self.is_cancelled) {
                signal::set_mask(&held.mask);
                return termios_rs_sys_close_window(held.window);
            }
            close_window(held.window);
            signal::set_mask(&held.mask);
        }
    }

    /// Releases the thread before a wait in the kernel, which would not notice a signal that came earlier.
    pub fn release_for_kernel(&mut self) -> Result {
        if self.held.is_some() {
            self.sleep(Span::ZERO)?;
            self.release();
        }
        Ok(())
    }
}

/// A cancellation that is due acts here, under the thread's own mask.
pub fn act_on_cancellation(cancel: Cancel) {
    if cancel == Cancel::Point {
        termios_rs_sys_close_window(termios_rs_sys_open_window());
    }
}

fn close_window(window: c_int) {
    if window != NO_WINDOW {
        // libc may wait in the closing for a cancellation's signal that is on its way.
        signal::set_mask(&CANCELLING.into_iter().fold(Set::default(), Set::with).others());
        termios_rs_sys_close_window(window);
    }
}

fn set_timer_slack(slack: usize) {
    // SAFETY: the request takes a number, and concerns only this thread.
    let _ = unsafe { call(libc::SYS_prctl, [libc::PR_SET_TIMERSLACK as usize, slack]) };
}

/// `ppoll`. Waits up to `time`, or a second, for `events` on `fd`. Returns what happened.
pub fn poll(fd: Fd, events: c_short, time: Span, mask: Option<&Set>) -> Result<c_short> {
    let mut entry = libc::pollfd { fd, events, revents: 0 };
    let (list, mask) = (output(&mut entry), mask.map_or(0, input));
    // SAFETY: one pollfd, the timespec that `wait` supplies, and a mask of the
    // stated size or none. All outlive the call.
    let make = |number, spec| unsafe { call(number, [list, 1, spec, mask, SET_SIZE]) };
    TimeSyscall(libc::SYS_ppoll, 414).wait(time, make)?;
    Ok(entry.revents)
}

/// `ppoll` on a list of the program's, with no wait.
///
/// # Safety
/// If `list` is a good address, the `revents` of its `count` entries are overwritten.
pub unsafe fn poll_list(list: *mut libc::pollfd, count: usize) -> Result {
    // SAFETY: the kernel checks the address, and reads the timespec that `wait` supplies.
    let make = |number, spec| unsafe {
        call(number, [list.expose_provenance(), count, spec, 0, SET_SIZE])
    };
    TimeSyscall(libc::SYS_ppoll, 414).wait(Span::ZERO, make).map(drop)
}
