//! Writing a line without disturbing the host: no signal, and nothing cut short.

use crate::sys::signal::{self, Set};
use crate::sys::text::Text;
use crate::sys::time::Span;
use crate::sys::{Errno, Fd, Result, file, inspect, ppoll, tty};

pub fn to_stderr(text: &mut Text) {
    let _ = signal::with_blocked(|mask| line(2, text, &mut 0, mask, false));
}

/// Whether a bare line feed would leave the cursor in mid-line.
pub fn is_raw_terminal(fd: Fd) -> bool {
    const COOKED: u32 = libc::OPOST | libc::ONLCR;
    inspect::flags(fd).is_ok_and(|modes| modes.output & COOKED != COOKED) && !tty::is_master(fd)
}

/// Writes what is not yet `sent`, or fails with `EAGAIN` after a short wait for room.
/// Signals must be blocked, and any that the write raises is taken back. Blocking
/// `SIGTTOU` is also what lets a background job write under `TOSTOP`.
pub fn line(fd: Fd, text: &mut Text, sent: &mut usize, mask: Set, is_regular: bool) -> Result {
    if *sent == 0 && !is_regular && !text.as_bytes().ends_with(b"\r\n") && is_raw_terminal(fd) {
        text.length = text.length.saturating_sub(1);
        text.add("\r\n");
    }
    let ours_to_take = |signal| !mask.has(signal) || !signal::pending().has(signal);
    let (pipe, size) = (ours_to_take(libc::SIGPIPE), ours_to_take(libc::SIGXFSZ));
    while let Some(rest @ [_, ..]) = text.as_bytes().get(*sent..) {
        if !is_regular {
            match ppoll::poll(fd, libc::POLLOUT, Span::millis(10))? {
                0 => return Err(Errno(libc::EAGAIN)),
                libc::POLLOUT => {}
                _ => return Err(Errno(libc::EPIPE)),
            }
        }
        match file::write(fd, rest) {
            Ok(0) => break,
            Ok(written) => *sent += written,
            Err(error) => {
                match error.0 {
                    libc::EPIPE if pipe => signal::discard(libc::SIGPIPE),
                    libc::EFBIG if size => signal::discard(libc::SIGXFSZ),
                    _ => {}
                }
                return Err(error);
            }
        }
    }
    Ok(())
}
