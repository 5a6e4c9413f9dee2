//! `tcdrain` and `tcflush` for Linux, in floors. Each imports only those listed before it.
//! ARCHITECTURE.md is the guide to them.
//!
//! This code runs inside other people's processes, in their signal handlers and
//! in threads that may be cancelled. So no call allocates, locks or panics, and
//! no value has a destructor.

#![cfg_attr(not(test), no_std)]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used))]

#[allow(unsafe_code)]
pub mod sys;

pub mod port;

pub mod posix;

#[cfg(feature = "full")]
pub mod settings;

#[cfg(feature = "full")]
pub mod cures;

#[cfg(feature = "full")]
pub mod trace;

#[cfg(feature = "full")]
pub mod call;

#[cfg(all(test, feature = "full"))]
mod tests;
