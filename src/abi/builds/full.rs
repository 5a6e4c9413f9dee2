//! `libtermios_rs.so` and `libtermios_rs.a`: the API, with the settings and the trace.

use floors::call::{self, environment};
use floors::sys::{Fd, Result, process};
use libc::c_int;

pub const LIBRARY: environment::Library = environment::Library::Plain;

pub fn tcdrain(fd: Fd) -> Result {
    call::tcdrain(LIBRARY, fd)
}

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    call::tcflush(LIBRARY, fd, selector)
}

ctor::declarative::ctor! {
    #[ctor(unsafe)]
    fn at_load() {
        // A program may be linked with this library and have the other one preloaded.
        if process::bound_version() == crate::extensions::termios_rs_version() {
            environment::load(LIBRARY);
        }
    }
}
