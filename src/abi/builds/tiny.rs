//! `libtermios_rs_tiny.a`: the two functions for a libc, with the kernel's own drain and no state.

pub use termios_rs_core::posix::plain::{tcdrain, tcflush};
