//! `exit` and `_exit`, after which the kernel closes every port, and the handlers for `fork`.

use super::next;
use core::ffi::c_void;
use core::ptr::null_mut;
use libc::c_int;
use termios_rs_core::call::{close, environment, io_trace};
use termios_rs_core::port::{descriptors, watch};
use termios_rs_core::sys::{Cancel, raw};

unsafe extern "C" {
    fn __cxa_atexit(
        run: extern "C" fn(*mut c_void),
        argument: *mut c_void,
        owner: *mut c_void,
    ) -> c_int;
}

/// Exit handlers run in reverse order, so ours runs after the program's.
pub fn register_handlers() {
    // SAFETY: the library is never unloaded, so the handlers stay.
    unsafe {
        match next::ON_EXIT.get() {
            Some(on_exit) => on_exit(at_exit_with_status, null_mut()),
            None => __cxa_atexit(at_exit_without_status, null_mut(), null_mut()),
        };
        match (next::REGISTER_ATFORK.get(), next::ATFORK.get()) {
            (Some(register), _) => register(Some(before_fork), None, Some(in_child), null_mut()),
            (_, Some(register)) => register(Some(before_fork), None, Some(in_child)),
            _ => 0,
        };
    }
}

extern "C" fn before_fork() {
    watch::starting(watch::Child::Forked);
}

extern "C" fn in_child() {
    watch::after_fork();
    io_trace::forked();
}

fn has_ports() -> bool {
    descriptors::possible_ports().next().is_some()
}

extern "C" fn at_exit_with_status(status: c_int, _: *mut c_void) {
    at_exit(Some(status));
}

extern "C" fn at_exit_without_status(_: *mut c_void) {
    at_exit(None);
}

fn at_exit(status: Option<c_int>) {
    // libc would flush its streams only after us. glibc's fcloseall is the very routine
    // that it uses, which unlike its fflush does not wait for a thread that is reading.
    // SAFETY: either may be called by an exit handler.
    let flush_streams = || unsafe {
        next::FCLOSEALL.get().map_or_else(|| libc::fflush(null_mut()), |flush| flush());
    };
    if has_ports() {
        close::exit(&flush_streams);
    }
    io_trace::ends(status);
    environment::at_exit();
}

#[unsafe(no_mangle)]
pub extern "C" fn _exit(status: c_int) -> ! {
    if let Some(exit) = next::EXIT.get() {
        if has_ports() {
            close::exit(&|| ());
        }
        io_trace::ends(Some(status));
        // SAFETY: it takes a number.
        unsafe { exit(status) }
    }
    loop {
        // SAFETY: so does the system call.
        unsafe { raw(Cancel::Never, libc::SYS_exit_group, [status as usize, 0, 0, 0]) };
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn _Exit(status: c_int) -> ! {
    _exit(status)
}
