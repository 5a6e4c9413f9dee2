//! The writes whose bytes we cannot count: the `dprintf` family, which libc makes without calling ours, and
//! `sendfile` and `splice`. Every ABI that we support passes a `va_list` as one word.

use super::next;
use libc::{c_int, c_uint};
use termios_rs_core::port::watch;

/// Each line has a name, libc's function, their arguments, and the one that is the descriptor to be written.
macro_rules! unseen {
    ($($(#[$attribute:meta])* $name:ident $next:ident($($argument:ident: $kind:ty),*) -> $result:ty = $fd:ident;)*) => {$(
        /// # Safety
        /// As for libc's.
        $(#[$attribute])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) -> $result {
            // Before, for a drain in another thread, and after, in case that drain has ended meanwhile.
            watch::written_unseen($fd);
            // SAFETY: the caller's own arguments.
            let result = next::$next.get_or_look_up().map_or(-1, |next| unsafe { next($($argument),*) });
            watch::written_unseen($fd);
            result
        }
    )*};
}

unseen! {
    vdprintf VDPRINTF(fd: c_int, format: usize, list: usize) -> c_int = fd;
    __vdprintf_chk VDPRINTF_CHK(fd: c_int, flag: c_int, format: usize, list: usize) -> c_int = fd;
    // A program whose `long double` is IEEE's calls these on ppc64le.
    #[cfg(target_arch = "powerpc64")]
    __vdprintfieee128 VDPRINTF_IEEE(fd: c_int, format: usize, list: usize) -> c_int = fd;
    #[cfg(target_arch = "powerpc64")]
    __vdprintf_chkieee128 VDPRINTF_CHK_IEEE(fd: c_int, flag: c_int, format: usize, list: usize) -> c_int = fd;
    sendfile SENDFILE(to: c_int, from: c_int, offset: usize, count: usize) -> isize = to;
    sendfile64 SENDFILE64(to: c_int, from: c_int, offset: usize, count: usize) -> isize = to;
    splice SPLICE(from: c_int, at: usize, to: c_int, to_at: usize, count: usize, flags: c_uint) -> isize = to;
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
