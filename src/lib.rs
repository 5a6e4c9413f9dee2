//! Drain and flush a serial port on Linux, exactly and on time.
//!
//! libc's `tcdrain` returns up to 12 ms after the last bit has left a UART, and long before it
//! has left some USB adapters. [`drain`] returns as it leaves.
//!
//! ```no_run
//! # fn main() -> std::io::Result<()> {
//! let port = std::fs::File::options().write(true).open("/dev/ttyUSB0")?;
//! termios_rs_core::write(&port, b"PING")?;
//! termios_rs_core::drain(&port)?;
//! # Ok(()) }
//! ```
//!
//! The feature `tokio` adds `tokio::drain`, which you `.await`. The feature `serialport` adds
//! `serialport::fd`, for the ports of that crate. Your program gets no C symbol or constructor from
//! this crate, and no environment variable changes what it does.

// The hidden modules are the floors of the C library, each of which imports only those before it.
// ARCHITECTURE.md is the guide to them. They run in other people's signal handlers, and in threads
// that may be cancelled. So no call allocates, locks or panics, and no value has a destructor.

#![cfg_attr(not(test), no_std)]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used))]

#[allow(unsafe_code)]
#[doc(hidden)]
pub mod sys;

#[doc(hidden)]
pub mod port;

#[doc(hidden)]
pub mod posix;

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

#[cfg(all(feature = "std", not(test)))]
extern crate std;

#[cfg_attr(not(feature = "std"), path = "front/without_std.rs")]
mod front;
#[allow(unused_imports, reason = "without std it has only a macro")]
pub use front::*;

#[cfg(feature = "serialport")]
#[allow(unsafe_code)]
#[path = "front/serialport.rs"]
pub mod serialport;

#[cfg(feature = "tokio")]
#[allow(unsafe_code)]
#[path = "front/tokio.rs"]
pub mod tokio;

#[cfg(all(test, feature = "std"))]
mod tests;
