//! The interposed calls: those that drain or flush on the way, such as `tcsetattr` and `close`, and
//! those that show which descriptors are ports.
//! Only `libtermios_rs_all.so` exports these names. On any other descriptor they read the
//! table of descriptors, make no system call of their own, and pass the call on.

#[macro_use]
mod next;

mod close;
mod copy;
mod ioctl;
mod open;
mod poll;
mod process;
mod spawn;
mod termios;
mod transfer;
mod unseen_writes;
mod versions;

use libc::c_int;
use termios_rs_core::port::watch;
use termios_rs_core::sys::{Result, keeping_errno};

pub use transfer::write;

pub fn at_load() {
    keeping_errno(|| {
        process::register_handlers();
        watch::at_load();
    });
}

/// What libc's call returned. Success leaves errno as it was.
fn from_c(call: impl FnOnce() -> c_int) -> Result {
    keeping_errno(|| if call() == -1 { Err(errno::errno()) } else { Ok(()) })
}
