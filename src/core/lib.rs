#![doc = include_str!("README.md")]
// The hidden modules are the layers of the C library, each of which imports only those before it.
// ARCHITECTURE.md is the guide to them. They run in other people's signal handlers, and in threads
// that may be cancelled. So no call allocates, locks or panics, and no value has a destructor.
#![no_std]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used)]

#[allow(unsafe_code)]
#[doc(hidden)]
pub mod sys;

#[doc(hidden)]
pub mod port;

#[doc(hidden)]
pub mod posix;

#[cfg(feature = "full")]
#[doc(hidden)]
pub mod poll;

#[cfg(feature = "full")]
#[doc(hidden)]
pub mod settings;

#[cfg(feature = "full")]
#[doc(hidden)]
pub mod cures;

#[cfg(feature = "full")]
#[doc(hidden)]
pub mod trace;

#[cfg(feature = "full")]
#[doc(hidden)]
pub mod call;

#[cfg(feature = "std")]
extern crate std;

#[cfg_attr(not(feature = "std"), path = "api/without_std.rs")]
mod api;
#[allow(unused_imports, reason = "without std it has only a macro")]
pub use api::*;

#[cfg(feature = "serialport")]
#[allow(unsafe_code)]
#[path = "api/serialport.rs"]
pub mod serialport;

#[cfg(feature = "tokio")]
#[path = "api/tokio.rs"]
pub mod tokio;

#[cfg(feature = "tokio")]
#[allow(unsafe_code)]
#[path = "api/tokio_timer.rs"]
mod tokio_timer;

#[cfg(feature = "tokio-serial")]
#[allow(unsafe_code)]
#[path = "api/tokio_serial.rs"]
pub mod tokio_serial;
