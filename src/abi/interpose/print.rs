//! The `dprintf` family, whose writes libc makes without calling ours. Every ABI that we support passes
//! a `va_list` as one word.

use super::next;
use libc::{c_char, c_int};
use termios_rs_core::port::watch;

fn unseen(fd: c_int, print: impl FnOnce() -> Option<c_int>) -> c_int {
    // Before, for a drain in another thread, and after, in case that drain has ended meanwhile.
    watch::written_unseen(fd);
    let result = print();
    watch::written_unseen(fd);
    result.unwrap_or(-1)
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vdprintf(fd: c_int, format: *const c_char, list: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unseen(fd, || next::VDPRINTF.get_or_look_up().map(|print| unsafe { print(fd, format, list) }))
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn __vdprintf_chk(
    fd: c_int,
    flag: c_int,
    format: *const c_char,
    list: usize,
) -> c_int {
    unseen(fd, || {
        // SAFETY: the caller's own arguments.
        next::VDPRINTF_CHK.get_or_look_up().map(|print| unsafe { print(fd, flag, format, list) })
    })
}

// Rust exports only the names that it defines. So it defines these two, and build.rs has the linker
// give each the address of a function in sys/dprintf.c. Their bodies differ so that they stay apart.
#[unsafe(no_mangle)]
pub extern "C" fn dprintf() -> c_int {
    -1
}

#[unsafe(no_mangle)]
pub extern "C" fn __dprintf_chk() -> c_int {
    -2
}
