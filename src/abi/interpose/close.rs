//! `close` and `fclose`.

use super::{from_c, next::missing};
use crate::to_c;
use core::cell::Cell;
use libc::{FILE, c_int};
use termios_rs_core::call::close::{self as call, concerns_us};
use termios_rs_core::port::descriptors::{self, Entry};
use termios_rs_core::settings::function::Function;
use termios_rs_core::sys::{Cancel, keeping_errno, raw};

unsafe extern "C" {
    fn __fpending(stream: *mut FILE) -> usize;
}

fn give_up(fd: c_int) -> c_int {
    // Beforehand, since another thread may get the number at once.
    descriptors::set(fd, Entry::default());
    // SAFETY: the caller gives the descriptor up.
    unsafe {
        match next!(close: fn(c_int) -> c_int).get() {
            Some(close) => close(fd),
            None => raw(Cancel::Point, libc::SYS_close, [fd as usize, 0, 0, 0]) as c_int,
        }
    }
}

/// It stands apart so that any other close can end in a jump to libc's.
#[inline(never)]
fn close_terminal(fd: c_int) -> c_int {
    to_c(call::close(Function::Close, fd, &|| (), &|| from_c(|| give_up(fd))))
}

#[unsafe(no_mangle)]
pub extern "C" fn close(fd: c_int) -> c_int {
    if concerns_us(Function::Close, fd) { close_terminal(fd) } else { give_up(fd) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn fclose(stream: *mut FILE) -> c_int {
    let next = next!(fclose: fn(*mut FILE) -> c_int).get_or_look_up();
    // SAFETY: the stream is open, or null, which is left for libc to judge.
    let fd = if stream.is_null() { -1 } else { keeping_errno(|| unsafe { libc::fileno(stream) }) };
    let fclose = || {
        descriptors::set(fd, Entry::default());
        // SAFETY: the caller's stream is open until this, and is not used after it.
        next.map_or_else(missing, |fclose| unsafe { fclose(stream) })
    };
    if !concerns_us(Function::Fclose, fd) {
        return fclose();
    }
    let flushed = Cell::new(Ok(()));
    // SAFETY: the stream is still open.
    let flush = || unsafe { if __fpending(stream) > 0 { libc::fflush(stream) } else { 0 } };
    let first = || flushed.set(from_c(flush));
    to_c(call::close(Function::Fclose, fd, &first, &|| flushed.get().and(from_c(fclose))))
}

const _: [unsafe extern "C" fn(c_int) -> c_int; 2] = [close, libc::close];
const _: [unsafe extern "C" fn(*mut FILE) -> c_int; 2] = [fclose, libc::fclose];
