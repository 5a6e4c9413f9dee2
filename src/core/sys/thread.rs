//! The calling thread: whether it is alone, how it is scheduled, and its cancellation.

use super::time::Span;
use super::{Result, call, decode, file};
use core::ffi::c_void;
use libc::c_int;

unsafe extern "C" {
    safe fn termios_rs_sys_has_one_thread() -> bool;
    safe fn termios_rs_sys_open_window() -> c_int;
    safe fn termios_rs_sys_close_window(window: c_int);
    fn termios_rs_sys_test_cancel(
        clean_up: extern "C" fn(*mut c_void),
        state: *mut c_void,
    ) -> isize;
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

/// `sched_getscheduler`: whether the thread runs under `SCHED_DEADLINE`, on a budget of CPU time.
pub fn has_deadline_policy() -> bool {
    const SCHED_DEADLINE: usize = 6;
    // SAFETY: takes a number, and concerns only this thread.
    let policy = unsafe { call(libc::SYS_sched_getscheduler, [0]) };
    policy.is_ok_and(|it| it & !(libc::SCHED_RESET_ON_FORK as usize) == SCHED_DEADLINE)
}

/// `prctl(PR_GET_TIMERSLACK)`: the time by which the kernel may prolong each sleep.
pub fn timer_slack() -> Span {
    // SAFETY: the request takes no argument, and concerns only this thread.
    let slack = unsafe { call(libc::SYS_prctl, [libc::PR_GET_TIMERSLACK as usize]) };
    Span::nanos(slack.unwrap_or(0) as u64)
}

/// `prctl(PR_SET_TIMERSLACK)`.
pub fn set_timer_slack(slack: Span) {
    let arguments = [libc::PR_SET_TIMERSLACK as usize, slack.as_nanos() as usize];
    // SAFETY: the request takes a number, and concerns only this thread.
    let _ = unsafe { call(libc::SYS_prctl, arguments) };
}

/// A stretch in which libc delivers a cancellation as a signal, which the thread can hold.
#[derive(Clone, Copy)]
pub struct CancellationWindow(c_int);

impl CancellationWindow {
    /// A cancellation that is due acts here.
    pub fn open() -> Self {
        Self(termios_rs_sys_open_window())
    }

    pub fn close(self) {
        termios_rs_sys_close_window(self.0);
    }
}

/// `pthread_testcancel`. If the thread is cancelled here, `clean_up` runs before the program's own
/// clean-up handlers. It fails with `ECANCELED` under musl's `PTHREAD_CANCEL_MASKED`.
pub fn test_cancel(mut clean_up: &mut dyn FnMut()) -> Result {
    extern "C" fn run(state: *mut c_void) {
        // SAFETY: `state` points to the argument of `test_cancel`, whose frame is still on the stack.
        unsafe { (*state.cast::<&mut dyn FnMut()>())() }
    }
    // SAFETY: C calls `run` only before it returns, and unwinds only frames with nothing to drop.
    decode(unsafe { termios_rs_sys_test_cancel(run, (&raw mut clean_up).cast()) }).map(drop)
}
