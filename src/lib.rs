//! `tcdrain` and `tcflush` for Linux, as a drop-in C library.
//!
//! This code runs inside other people's processes, in their signal handlers and
//! in threads that may be cancelled. So no call allocates, locks or panics, and
//! no value has a destructor.

#![cfg_attr(not(test), no_std)]
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used)
)]

#[allow(unsafe_code)]
mod abi;
mod drain;
mod flush;
mod job_control;
#[allow(unsafe_code)]
mod sys;

#[cfg(test)]
mod tests;
