//! The calling thread: whether it is alone, how it is scheduled, and its cancellation.

use super::time::Span;
use super::{Cancel, Result, call, decode, file};
use core::ffi::c_void;

unsafe extern "C" {
    safe fn termios_rs_sys_has_one_thread() -> bool;
    safe fn termios_rs_sys_test_cancel() -> isize;
    fn termios_rs_sys_with_clean_up(
        run: extern "C" fn(*mut c_void),
        body: *mut c_void,
        clean_up: *mut c_void,
    ) -> bool;
}

/// Whether libc says that the process has one thread. False also where libc does not tell.
pub fn is_known_to_be_alone() -> bool {
    termios_rs_sys_has_one_thread()
}

/// Whether a thread is alive beside the caller. True also where nothing tells.
pub fn has_others() -> bool {
    // A directory has two links, and one more for each directory in it.
    !is_known_to_be_alone() && !file::status_at(c"/proc/self/task").is_ok_and(|it| it.links == 3)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Policy {
    Normal,
    /// `SCHED_FIFO` or `SCHED_RR`.
    RealTime,
    /// `SCHED_DEADLINE`, under which the thread has a budget of CPU time.
    Deadline,
}

/// `sched_getscheduler`.
pub fn policy() -> Policy {
    const SCHED_DEADLINE: i32 = 6;
    // SAFETY: takes a number, and concerns only this thread.
    let policy = unsafe { call(libc::SYS_sched_getscheduler, [0]) }.unwrap_or(0);
    match policy as i32 & !libc::SCHED_RESET_ON_FORK {
        libc::SCHED_FIFO | libc::SCHED_RR => Policy::RealTime,
        SCHED_DEADLINE => Policy::Deadline,
        _ => Policy::Normal,
    }
}

/// `prctl(PR_GET_TIMERSLACK)`: the time by which the kernel may prolong each sleep.
pub fn timer_slack() -> Span {
    // SAFETY: the request takes no argument, and concerns only this thread.
    let slack = unsafe { call(libc::SYS_prctl, [libc::PR_GET_TIMERSLACK as usize]) };
    Span::nanos(slack.unwrap_or(0) as u64)
}

/// `pthread_testcancel`. It fails with `ECANCELED` under musl's `PTHREAD_CANCEL_MASKED`.
pub fn test_cancel() -> Result {
    decode(termios_rs_sys_test_cancel()).map(drop)
}

/// Runs `body`. If the thread is cancelled in it, or a handler leaves it by `longjmp`, `clean_up` runs first.
/// Only glibc offers that. Elsewhere `body` is given [`Cancel::Never`], and a `longjmp` skips `clean_up`.
pub fn with_clean_up(body: &mut dyn FnMut(Cancel), mut clean_up: &mut dyn FnMut()) {
    extern "C" fn run(function: *mut c_void) {
        // SAFETY: it points to one of the two closures below, whose frame is still on the stack.
        unsafe { (*function.cast::<&mut dyn FnMut()>())() }
    }
    let mut guarded: &mut dyn FnMut() = &mut || body(Cancel::Point);
    let (guarded, clean_up) = ((&raw mut guarded).cast(), (&raw mut clean_up).cast());
    // SAFETY: C calls `run` only before it returns, and unwinds only frames with nothing to drop.
    if !unsafe { termios_rs_sys_with_clean_up(run, guarded, clean_up) } {
        body(Cancel::Never);
    }
}
