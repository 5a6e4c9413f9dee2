//! `libtermios_rs.so` and `libtermios_rs.a`: the API, with the settings and the trace.

use libc::{c_int, c_void};
use termios_rs_core::call::{self, environment};
use termios_rs_core::port::writes::Write;
use termios_rs_core::sys::{Fd, Result, process};

pub const LIBRARY: environment::Library = environment::Library::Plain;

pub fn tcdrain(fd: Fd) -> Result {
    call::tcdrain(LIBRARY, fd)
}

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    call::tcflush(LIBRARY, fd, selector)
}

/// It goes through libc's, so that a preloaded `libtermios_rs_all.so` sees it for its own record.
///
/// # Safety
/// As for libc's.
pub unsafe fn write(fd: Fd, bytes: *const c_void, count: usize) -> isize {
    let under_way = Write::begin(fd);
    // SAFETY: the caller's own arguments, of whose bytes the kernel has then read so many.
    unsafe {
        let written = libc::write(fd, bytes, count);
        if let Ok(length @ 1..) = usize::try_from(written) {
            under_way.end([core::slice::from_raw_parts(bytes.cast(), length)].into_iter());
        }
        written
    }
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

extern "C" fn at_exit() {
    environment::at_exit();
}

// The library is never unloaded, so this runs at exit.
#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = at_exit;
