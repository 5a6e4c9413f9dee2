//! The ways to copy a descriptor. `dup2` also closes one, as a shell does after a redirection.

use super::{from_c, next::missing};
use crate::to_c;
use libc::{F_DUPFD, F_DUPFD_CLOEXEC, c_int};
use termios_rs_core::call::close;
use termios_rs_core::port::watch;
use termios_rs_core::settings::function::Function;

/// Enters what a call that copies `old` has returned.
fn copied(old: c_int, new: Option<c_int>) -> c_int {
    new.filter(|&new| new >= 0).inspect(|&new| watch::copied(old, new));
    new.unwrap_or_else(missing)
}

fn replace(old: c_int, new: c_int, next: impl Fn() -> Option<c_int>) -> c_int {
    let dup2 = || copied(old, next());
    if old == new || !close::concerns_us(Function::Dup2, new) {
        return dup2();
    }
    if to_c(close::close(Function::Dup2, new, &|| (), &|| from_c(dup2))) == 0 { new } else { -1 }
}

interpose! {
    [dup](old: c_int) -> c_int = |next| copied(old, next());
    [dup2](old: c_int, new: c_int) -> c_int = |next| replace(old, new, next);
    [dup3](old: c_int, new: c_int, flags: c_int) -> c_int = |next| copied(old, next());
}

/// The last argument of `fcntl` is variadic in C, and reaches us as a fixed one does.
macro_rules! controls {
    ($($(#[$only:meta])* $name:ident),*) => {$(
        $(#[$only])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(fd: c_int, request: c_int, argument: usize) -> c_int {
            let next = next!($name: fn(c_int, c_int, ...) -> c_int).get_or_look_up();
            // SAFETY: the caller's own arguments.
            let result = next.map(|next| unsafe { next(fd, request, argument) });
            if matches!(request, F_DUPFD | F_DUPFD_CLOEXEC) { copied(fd, result) } else { result.unwrap_or_else(missing) }
        }
    )*};
}

controls! { fcntl, fcntl64, #[cfg(target_pointer_width = "32")] __fcntl_time64 }

const _: [unsafe extern "C" fn(c_int) -> c_int; 2] = [dup, libc::dup];
const _: [unsafe extern "C" fn(c_int, c_int) -> c_int; 2] = [dup2, libc::dup2];
const _: [unsafe extern "C" fn(c_int, c_int, c_int) -> c_int; 2] = [dup3, libc::dup3];
