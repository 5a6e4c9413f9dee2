//! `tcflush`: <https://pubs.opengroup.org/onlinepubs/9799919799/functions/tcflush.html>

use super::job_control;
use crate::port::pty;
use crate::sys::{Cancel, Fd, Result, tty};
use libc::{TCIFLUSH, TCIOFLUSH, TCOFLUSH, c_int};

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    job_control::admit(fd, Cancel::Never)?;
    sparing_drained(fd, selector).map_or(Ok(()), |selector| discard(fd, selector))
}

/// What is left to flush of `selector`. Output that a drain has reported as sent must not be discarded, and on a
/// pty the kernel would discard it.
pub fn sparing_drained(fd: Fd, selector: c_int) -> Option<c_int> {
    match selector {
        TCOFLUSH if pty::was_just_drained(fd) => None,
        TCIOFLUSH if pty::was_just_drained(fd) => Some(TCIFLUSH),
        _ => Some(selector),
    }
}

/// The flush itself. The kernel judges the selector, after the descriptor.
pub fn discard(fd: Fd, selector: c_int) -> Result {
    tty::flush(fd, selector).map_err(|error| tty::normalize_errno(fd, error))
}
