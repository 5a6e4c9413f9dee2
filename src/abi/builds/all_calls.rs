//! `libtermios_rs_all.so`: the API, and the calls that show us a program's ports and writes.

use floors::call::{self, environment};
use floors::port::watch;
use floors::sys::{Fd, Result};
use libc::c_int;

pub const LIBRARY: environment::Library = environment::Library::AllCalls;

pub fn tcdrain(fd: Fd) -> Result {
    watch::identify(fd);
    call::tcdrain(LIBRARY, fd)
}

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    watch::identify(fd);
    call::tcflush(LIBRARY, fd, selector)
}

ctor::declarative::ctor! {
    #[ctor(unsafe)]
    fn at_load() {
        crate::other_calls::at_load();
        environment::load(LIBRARY);
    }
}
