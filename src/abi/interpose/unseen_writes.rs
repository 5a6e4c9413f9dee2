//! The writes whose bytes we cannot count: the `dprintf` family, which libc makes without calling ours, and
//! `sendfile` and `splice`. Every ABI that we support passes a `va_list` as one word.

use super::next::missing;
use libc::{c_int, c_uint};
use termios_rs_core::port::watch;

fn write_unseen<T: From<i8>>(fd: c_int, next: impl Fn() -> Option<T>) -> T {
    // Before, for a drain in another thread, and after, in case that drain has ended meanwhile.
    watch::written_unseen(fd);
    let result = next().unwrap_or_else(missing);
    watch::written_unseen(fd);
    result
}

// On ppc64le, a program whose `long double` is IEEE's calls the names that end in `ieee128`.
interpose! {
    [vdprintf, #[cfg(target_arch = "powerpc64")] __vdprintfieee128]
        (fd: c_int, format: usize, list: usize) -> c_int = |next| write_unseen(fd, next);
    [__vdprintf_chk, #[cfg(target_arch = "powerpc64")] __vdprintf_chkieee128]
        (fd: c_int, flag: c_int, format: usize, list: usize) -> c_int = |next| write_unseen(fd, next);
    [sendfile, sendfile64](to: c_int, from: c_int, offset: usize, count: usize) -> isize = |next| write_unseen(to, next);
    [splice](from: c_int, at: usize, to: c_int, to_at: usize, count: usize, flags: c_uint) -> isize
        = |next| write_unseen(to, next);
}

/// Rust exports only the names that it defines. So it defines these, and build.rs has the linker give each
/// the address of a function in sys/dprintf.c. Their bodies differ so that they stay apart.
macro_rules! stand_ins {
    ($($(#[$attribute:meta])* $name:ident $result:literal;)*) => {$(
        $(#[$attribute])*
        #[unsafe(no_mangle)]
        pub extern "C" fn $name() -> c_int {
            $result
        }
    )*};
}

stand_ins! {
    dprintf -1;
    __dprintf_chk -2;
    #[cfg(target_arch = "powerpc64")] __dprintfieee128 -3;
    #[cfg(target_arch = "powerpc64")] __dprintf_chkieee128 -4;
}
