//! Writes a whole message, on a descriptor that blocks and on one that does not.

#![forbid(unsafe_code)]

use super::has_wire;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{OnSignal, Waiter};
use crate::sys::{Cancel, Errno, Fd, Result, file, inspect, ppoll, tty};
use core::ops::Range;

/// The longest wait for room between two checks for a cancellation.
const LONGEST_WAIT: Span = Span::millis(10);

/// How many of `count` bytes one write takes with no wait, unless another writer comes first.
pub fn without_a_wait(fd: Fd, count: usize) -> usize {
    // The flags may be shared with other processes, so we leave them as they are.
    if file::flags(fd).is_ok_and(|flags| flags & libc::O_NONBLOCK != 0) {
        return count;
    }
    // A pty polls as writable with any room at all, and output processing may make many bytes of one.
    let is_pty = inspect::device(fd).is_ok_and(|device| !has_wire(device));
    let may_grow = is_pty && inspect::flags(fd).is_ok_and(|modes| modes.output & libc::OPOST != 0);
    match inspect::has_room(fd) {
        true => count.min(if may_grow { 1 } else { tty::USUAL_ROOM }),
        false => 0,
    }
}

/// Has `write` take each part of a message of `count` bytes, and counts them in `written`. It goes on after
/// `EINTR`, a short write and `EAGAIN`, and fails with `ETIMEDOUT` if it has to wait beyond `deadline`.
pub fn write_all(
    fd: Fd,
    count: usize,
    deadline: Instant,
    cancel: Cancel,
    write: &dyn Fn(Range<usize>) -> Result<usize>,
    written: &mut usize,
) -> Result {
    while let Some(left @ 1..) = count.checked_sub(*written) {
        let length = if deadline == Instant::NEVER { left } else { without_a_wait(fd, left) };
        match if length > 0 { write(*written..*written + length) } else { Ok(0) } {
            Ok(taken @ 1..) => *written += taken,
            Ok(0) | Err(Errno(libc::EAGAIN | libc::EINTR)) if now() >= deadline => {
                return Err(Errno(libc::ETIMEDOUT));
            }
            Ok(0) | Err(Errno(libc::EAGAIN | libc::EINTR)) => {
                let _ = ppoll::poll(fd, libc::POLLOUT, LONGEST_WAIT.min(deadline - now()));
                Waiter::new(fd, cancel, OnSignal::GoOn).test_cancel()?;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
