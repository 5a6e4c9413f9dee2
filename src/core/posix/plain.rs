//! The two functions for the tiny build: job control, cancellation and the right errors, and no state.

use super::flush::discard;
use super::job_control;
use crate::sys::{Cancel, Fd, Result, tty};
use libc::c_int;

pub fn tcdrain(fd: Fd) -> Result {
    job_control::admit(fd, Cancel::Point)?;
    tty::checked_drain(fd, Cancel::Point)
}

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    job_control::admit(fd, Cancel::Never)?;
    discard(fd, selector)
}
