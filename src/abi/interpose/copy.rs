//! The ways to copy a descriptor. `dup2` also closes one, as a shell does after a redirection.

use super::{from_c, next};
use crate::to_c;
use libc::{F_DUPFD, F_DUPFD_CLOEXEC, c_int};
use termios_rs_core::call::close;
use termios_rs_core::port::watch;
use termios_rs_core::settings::function::Function;

/// Enters what a call that copies `old` has returned.
fn copied(old: c_int, new: c_int) -> c_int {
    if new >= 0 {
        watch::copied(old, new);
    }
    new
}

#[unsafe(no_mangle)]
pub extern "C" fn dup(old: c_int) -> c_int {
    // SAFETY: it takes a number.
    copied(old, next::DUP.get_or_look_up().map_or(-1, |dup| unsafe { dup(old) }))
}

#[unsafe(no_mangle)]
pub extern "C" fn dup2(old: c_int, new: c_int) -> c_int {
    let next = next::DUP2.get_or_look_up();
    // SAFETY: the caller gives `new` up.
    let dup2 = || copied(old, next.map_or(-1, |dup2| unsafe { dup2(old, new) }));
    if old == new || !close::concerns_us(Function::Dup2, new) {
        return dup2();
    }
    if to_c(close::close(Function::Dup2, new, &|| (), &|| from_c(dup2))) == 0 { new } else { -1 }
}

#[unsafe(no_mangle)]
pub extern "C" fn dup3(old: c_int, new: c_int, flags: c_int) -> c_int {
    // SAFETY: the caller gives `new` up.
    copied(old, next::DUP3.get_or_look_up().map_or(-1, |dup3| unsafe { dup3(old, new, flags) }))
}

/// # Safety
/// As for `fcntl`, whose last argument is variadic in C, and is passed as a fixed one is.
unsafe fn control(next: Option<next::Fcntl>, fd: c_int, request: c_int, argument: usize) -> c_int {
    let next = next.or_else(|| next::FCNTL.get_or_look_up());
    // SAFETY: the caller's own arguments.
    let result = next.map_or(-1, |fcntl| unsafe { fcntl(fd, request, argument) });
    if matches!(request, F_DUPFD | F_DUPFD_CLOEXEC) { copied(fd, result) } else { result }
}

macro_rules! controls {
    ($($(#[$attribute:meta])* $name:ident $next:ident;)*) => {$(
        /// # Safety
        /// As for libc's.
        $(#[$attribute])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(fd: c_int, request: c_int, argument: usize) -> c_int {
            // SAFETY: the caller's own arguments.
            unsafe { control(next::$next.get_or_look_up(), fd, request, argument) }
        }
    )*};
}

controls! {
    fcntl FCNTL;
    fcntl64 FCNTL64;
    #[cfg(target_pointer_width = "32")] __fcntl_time64 FCNTL_TIME64;
}

const _: [unsafe extern "C" fn(c_int) -> c_int; 2] = [dup, libc::dup];
const _: [unsafe extern "C" fn(c_int, c_int) -> c_int; 2] = [dup2, libc::dup2];
const _: [unsafe extern "C" fn(c_int, c_int, c_int) -> c_int; 2] = [dup3, libc::dup3];
