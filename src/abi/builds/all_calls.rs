//! `libtermios_rs_all.so`: the API, and the calls that show us a program's ports and writes.

use libc::{c_int, c_void};
use termios_rs_core::call::{self, environment};
use termios_rs_core::port::descriptors::{self, Class};
use termios_rs_core::port::watch;
use termios_rs_core::sys::{Fd, Result};

pub const LIBRARY: environment::Library = environment::Library::AllCalls;

pub fn tcdrain(fd: Fd) -> Result {
    watch::identify(fd);
    watch::draining(fd, || call::tcdrain(LIBRARY, fd))
}

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    watch::identify(fd);
    call::tcflush(LIBRARY, fd, selector)
}

/// Our own `write` keeps the record, once it knows the descriptor.
///
/// # Safety
/// As for libc's.
pub unsafe fn write(fd: Fd, bytes: *const c_void, count: usize) -> isize {
    if descriptors::get(fd).class == Class::Other {
        watch::identify(fd);
    }
    // SAFETY: the caller's own arguments.
    unsafe { crate::interpose::write(fd, bytes, count) }
}

ctor::declarative::ctor! {
    #[ctor(unsafe)]
    fn at_load() {
        crate::interpose::at_load();
        environment::load(LIBRARY);
    }
}
