//! `tcflush`: <https://pubs.opengroup.org/onlinepubs/9799919799/functions/tcflush.html>

use super::job_control;
use crate::sys::{Cancel, Fd, Result, tty};
use libc::c_int;

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    job_control::admit(fd, Cancel::Never)?;
    discard(fd, selector)
}

/// The flush itself. The kernel judges the selector, after the descriptor.
pub fn discard(fd: Fd, selector: c_int) -> Result {
    tty::flush(fd, selector).map_err(|error| tty::normalize_errno(fd, error))
}
