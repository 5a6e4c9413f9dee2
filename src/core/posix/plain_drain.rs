//! `tcdrain` for the tiny build: job control, cancellation and the right errors, and no more.

use super::job_control;
use crate::sys::{Cancel, Fd, Result, tty};

pub fn plain_tcdrain(fd: Fd) -> Result {
    job_control::admit(fd, Cancel::Point)?;
    tty::checked_drain(fd, Cancel::Point)
}
