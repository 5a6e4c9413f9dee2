//! Sleeping in steps without losing a signal between two of them.
//!
//! A handler may `longjmp` away and a cancellation never returns, so we could not
//! clean up after either. Instead they run only while there is nothing to clean
//! up: signals are held, and let in by a sleep once the thread is as we found it.

use super::signal::{self, SET_SIZE, Set};
use super::time::{Nanos, Timed, now};
use super::{Cancel, Fd, Result, call, call_as, input, output};
use libc::{c_int, c_short};

#[derive(Default)]
#[repr(C, align(8))]
struct Held {
    mask: Set,
    cancel_type: c_int,
}

unsafe extern "C" {
    safe fn termios_rs_sys_hold(held: &mut Held);
    safe fn termios_rs_sys_release(held: &Held);
}

pub struct Waiter {
    held: Held,
    /// The thread's own timer slack, by which any sleep may overrun.
    slack: usize,
    slack_removed: bool,
}

impl Waiter {
    /// Runs `body`, as a cancellation point, with signals held.
    pub fn run<T>(body: impl FnOnce(&mut Self) -> T) -> T {
        let mut waiter = Self { held: Held::default(), slack: 0, slack_removed: false };
        termios_rs_sys_hold(&mut waiter.held);
        waiter.slack = timer_slack(libc::PR_GET_TIMERSLACK, 0);
        let result = body(&mut waiter);
        waiter.remove_slack(false);
        termios_rs_sys_release(&waiter.held);
        result
    }

    /// Sleeps, or fails with `EINTR` after a handler has run. True if it ended
    /// early because `writable` has room for output or has hung up.
    pub fn sleep(&mut self, time: Nanos, writable: Option<Fd>) -> Result<bool> {
        // A short sleep needs the slack removed, so it keeps signals held. One
        // that arrives meanwhile is let in by the next sleep, even one of no time.
        let exact = time / 4 < self.slack as Nanos && signal::pending().0 & self.wanted().0 == 0;
        if exact && time == 0 {
            return Ok(false);
        }
        self.remove_slack(exact);
        let (cancel, mask) = match exact {
            true => (Cancel::Never, None),
            false => (Cancel::Point, Some(&self.held.mask)),
        };
        poll(writable.unwrap_or(-1), libc::POLLOUT, time, mask, cancel).map(|events| events != 0)
    }

    /// The signals that the thread would take if we did not hold them.
    pub fn wanted(&self) -> Set {
        self.held.mask.others()
    }

    /// The next sleep sets this as it needs.
    pub fn remove_slack(&mut self, remove: bool) {
        if remove != self.slack_removed {
            self.slack_removed = remove;
            timer_slack(libc::PR_SET_TIMERSLACK, if remove { 1 } else { self.slack });
        }
    }
}

fn timer_slack(request: c_int, value: usize) -> usize {
    // SAFETY: both requests take a number and concern only this thread.
    unsafe { call(libc::SYS_prctl, [request as usize, value]) }.unwrap_or(0)
}

/// Sleeps until `end`, letting handlers run on the way.
pub fn sleep_through_signals(end: Nanos, cancel: Cancel) {
    while let left @ 1.. = end.saturating_sub(now()) {
        if poll(-1, 0, left, None, cancel).is_err_and(|error| error.0 != libc::EINTR) {
            break;
        }
    }
}

/// Waits for `events` on `fd`, or just sleeps if it is -1. Returns what happened.
pub fn poll(
    fd: Fd,
    events: c_short,
    mut time: Nanos,
    mask: Option<&Set>,
    cancel: Cancel,
) -> Result<c_short> {
    let mut entry = libc::pollfd { fd, events, revents: 0 };
    let (list, mask) = (output(&mut entry), mask.map_or(0, input));
    // SAFETY: one pollfd, the timespec that `with` supplies, and a mask of the
    // stated size or none. All outlive the call.
    Timed(libc::SYS_ppoll, 414).with(&mut time, |number, spec| unsafe {
        call_as(cancel, number, [list, 1, spec, mask, SET_SIZE])
    })?;
    Ok(entry.revents)
}
