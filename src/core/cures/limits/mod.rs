//! The drains that may not block in the kernel: those that give up, for `--drain-timeout`, `--drain-stall`,
//! `--no-hang` and the close, and our part of a `tcsetattr`.

mod before_libc;
mod limit;
pub mod stall;

pub use limit::{Limits, TIMED_OUT};

use crate::port::Port;
use crate::posix::drain::plan::Goal;
use crate::posix::drain::step::Unwatched;
use crate::posix::drain::until_sent;
use crate::posix::job_control;
use crate::sys::time::has_clock;
use crate::sys::wait::{INTERRUPTED, OnSignal, Waiter};
use crate::sys::{Cancel, Fd, Result};
use limit::Limiter;

/// The whole of a drain for a caller that has no settings. It needs less stack than one that may be traced.
pub fn admit_and_drain(fd: Fd, limits: &Limits, cancel: Cancel, on_signal: OnSignal) -> Result {
    loop {
        // A caught `SIGTTOU` would come again at each try, so its `EINTR` is passed on.
        job_control::admit(fd, cancel)?;
        match drain(&Port::of(fd), limits, &mut Waiter::new(fd, cancel, on_signal)) {
            Err(INTERRUPTED) if on_signal == OnSignal::GoOn => {}
            result => return result,
        }
    }
}

pub fn drain(port: &Port, limits: &Limits, waiter: &mut Waiter) -> Result {
    // No limit can be kept where a sandbox refuses the clock.
    if !limits.are_set() || !has_clock() {
        return match (waiter.on_signal, limits.goal) {
            (_, Goal::Close(_)) => Ok(()),
            (OnSignal::LeaveHeld, _) => before_libc::drain(port, waiter),
            _ => until_sent(port, Goal::LastBit, &mut Unwatched, waiter),
        };
    }
    if waiter.on_signal == OnSignal::LeaveHeld {
        // libc's call would keep no limit.
        waiter.on_signal = OnSignal::GoOn;
    }
    let unconfirmed = port.state().record.unconfirmed;
    let goal = if limits.goal == Goal::LastBit { Goal::LastBitByHelper } else { limits.goal };
    waiter.test_cancel()?;
    let mut limiter = Limiter::new(port, limits);
    let result = until_sent(port, goal, &mut limiter, waiter);
    if result == Err(INTERRUPTED) {
        limiter.suspend();
    }
    result?;
    if goal == Goal::LastBitByHelper && port.confirms_writes() {
        port.change(&mut |state| state.record.confirm(unconfirmed));
    }
    Ok(())
}
