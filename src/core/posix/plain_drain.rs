//! `tcdrain` for the tiny build: job control, cancellation and the right errors, and no more.

use super::job_control;
use crate::sys::{Cancel, Fd, Result, tty};

pub fn plain_tcdrain(fd: Fd) -> Result {
    job_control::admit(fd, Cancel::Point)?;
    let result = tty::drain(fd, Cancel::Point);
    // The kernel's wait ends in success at a hang-up too, and other devices have their own errors.
    tty::check(fd).and(result)
}
