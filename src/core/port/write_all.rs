//! Writes a whole message, on a descriptor that blocks and on one that does not.

use super::has_wire;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{INTERRUPTED, LONGEST_NAP, OnSignal, Waiter};
use crate::sys::{Cancel, Errno, Fd, Result, file, inspect, ppoll, tty};
use core::ops::Range;

/// Waits up to `time` for room, and says whether there is any. It fails with `EIO` on a full pty whose other
/// end is closed, where each `poll` would return at once and a write would block for good.
pub fn wait_for_room(fd: Fd, time: Span) -> Result<bool> {
    match ppoll::poll(fd, libc::POLLOUT, time) {
        Ok(0) | Err(INTERRUPTED) => Ok(false),
        Ok(events) if events & (libc::POLLOUT | libc::POLLNVAL) != 0 => Ok(true),
        Ok(_) => Err(Errno(libc::EIO)),
        Err(error) => Err(error),
    }
}

/// How many of `count` bytes one write takes with no wait, unless another writer comes first.
pub fn without_a_wait(fd: Fd, count: usize) -> Result<usize> {
    // The flags may be shared with other processes, so we leave them as they are.
    if file::flags(fd)? & libc::O_NONBLOCK != 0 {
        return Ok(count);
    }
    // A pty polls as writable with any room at all, and output processing may make many bytes of one.
    let is_pty = inspect::device(fd).is_ok_and(|device| !has_wire(device));
    let may_grow = is_pty && inspect::flags(fd).is_ok_and(|modes| modes.output & libc::OPOST != 0);
    let room = if may_grow { 1 } else { tty::USUAL_ROOM };
    Ok(if wait_for_room(fd, Span::ZERO)? { count.min(room) } else { 0 })
}

/// Whether a write from the background has raised `SIGTTOU`, as the next one would again.
pub fn is_stopped_by_tostop(fd: Fd) -> bool {
    inspect::flags(fd).is_ok_and(|modes| modes.local & libc::TOSTOP != 0)
        && !tty::is_master(fd)
        && tty::foreground_group(fd).is_some_and(|group| group != tty::own_group())
}

/// Has `write` take each part of a message of `count` bytes, and counts them in `written`. It goes on after a short
/// write, `EAGAIN` and any signal but `SIGTTOU`. It fails with `ETIMEDOUT` if bytes are left at `deadline`.
pub fn write_all(
    fd: Fd,
    count: usize,
    deadline: Instant,
    cancel: Cancel,
    write: &dyn Fn(Range<usize>) -> Result<usize>,
    written: &mut usize,
) -> Result {
    while let Some(left @ 1..) = count.checked_sub(*written) {
        let length = if deadline == Instant::NEVER { left } else { without_a_wait(fd, left)? };
        match if length > 0 { write(*written..*written + length) } else { Ok(0) } {
            Ok(taken @ 1..) => *written += taken,
            Err(INTERRUPTED) if is_stopped_by_tostop(fd) => return Err(INTERRUPTED),
            Ok(0) | Err(Errno(libc::EAGAIN | libc::EINTR)) => {
                wait_for_room(fd, LONGEST_NAP.min(deadline - now()))?;
                Waiter::new(fd, cancel, OnSignal::GoOn).test_cancel()?;
            }
            Err(error) => return Err(error),
        }
        if *written < count && now() >= deadline {
            return Err(Errno(libc::ETIMEDOUT));
        }
    }
    Ok(())
}
