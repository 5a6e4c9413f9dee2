//! `libtermios_rs_minimal.a`: the two functions, with no constructor and no settings.

pub use termios_rs_core::posix::{tcdrain, tcflush};
