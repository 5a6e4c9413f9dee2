//! `ppoll`, in which every sleep of ours is made.

use super::signal::SET_SIZE;
use super::time::{Span, TimeSyscall};
use super::{Fd, Result, call, output};
use libc::c_short;

/// Stands for no descriptor, so that `poll` only sleeps.
pub const NO_DESCRIPTOR: Fd = -1;
const PPOLL: TimeSyscall = TimeSyscall(libc::SYS_ppoll, 414);

/// Waits up to `time`, or a second, for `events` on `fd`, and returns those that have happened.
pub fn poll(fd: Fd, events: c_short, time: Span) -> Result<c_short> {
    let mut entry = libc::pollfd { fd, events, revents: 0 };
    // With an `RLIMIT_NOFILE` of 0, the kernel takes only an empty list.
    let (list, count) = (output(&mut entry), usize::from(fd != NO_DESCRIPTOR));
    // SAFETY: one pollfd at most, the timespec that `wait` supplies, and no mask. All outlive the call.
    let make = |number, spec| unsafe { call(number, [list, count, spec, 0, SET_SIZE]) };
    PPOLL.wait(time, &make)?;
    Ok(entry.revents)
}

/// Sleeps under the mask that the thread has now. A handler ends the sleep.
pub fn pause(time: Span) {
    let _ = poll(NO_DESCRIPTOR, 0, time);
}

/// Polls a list of the program's, with no wait.
///
/// # Safety
/// If `list` is a good address, the `revents` of its `count` entries are overwritten.
pub unsafe fn poll_list(list: *mut libc::pollfd, count: usize) -> Result {
    // SAFETY: the kernel checks the address, and reads the timespec that `wait` supplies.
    let make = |number, spec| unsafe {
        call(number, [list.expose_provenance(), count, spec, 0, SET_SIZE])
    };
    PPOLL.wait(Span::ZERO, &make).map(drop)
}
