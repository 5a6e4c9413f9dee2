//! `tcdrain` and `tcflush` for Linux, as a drop-in C library.
//!
//! This code runs inside other people's processes, in their signal handlers and
//! in threads that may be cancelled. So no call allocates, locks or panics, and
//! no value has a destructor.
//!
//! The first five modules are the minimal build. The others come with `full`.

#![cfg_attr(not(test), no_std)]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used))]
#![cfg_attr(not(feature = "full"), allow(dead_code))]

#[allow(unsafe_code)]
mod abi;
mod drain;
mod flush;
mod job_control;
#[allow(unsafe_code)]
mod sys;

#[cfg(feature = "full")]
mod config;
#[cfg(feature = "full")]
mod devices;
#[cfg(feature = "full")]
mod overrides;
#[cfg(feature = "full")]
mod settings;
#[cfg(feature = "full")]
mod text;
#[cfg(feature = "full")]
mod trace;

#[cfg(all(test, feature = "full"))]
mod tests;
