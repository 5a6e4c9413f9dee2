//! `exit` and `_exit`, after which the kernel closes every port, and the handlers for `fork`.

use core::ffi::c_void;
use core::ptr::null_mut;
use libc::c_int;
use termios_rs_core::call::{close, environment, io_trace};
use termios_rs_core::port::watch;
use termios_rs_core::sys::{Cancel, raw};

type Address = *mut c_void;
type Handler = Option<extern "C" fn()>;

unsafe extern "C" {
    fn __cxa_atexit(run: extern "C" fn(Address), argument: Address, owner: Address) -> c_int;
}

/// Exit handlers run in reverse order, so ours runs after the program's.
pub fn register_handlers() {
    let on_exit = next!(on_exit: fn(extern "C" fn(c_int, Address), Address) -> c_int);
    let glibcs = next!(__register_atfork: fn(Handler, Handler, Handler, Address) -> c_int);
    let others = next!(pthread_atfork: fn(Handler, Handler, Handler) -> c_int);
    // SAFETY: the library is never unloaded, so the handlers stay.
    unsafe {
        match on_exit.get_or_look_up() {
            Some(on_exit) => on_exit(at_exit_with_status, null_mut()),
            None => __cxa_atexit(at_exit_without_status, null_mut(), null_mut()),
        };
        match (glibcs.get_or_look_up(), others.get_or_look_up()) {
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

extern "C" fn at_exit_with_status(status: c_int, _: Address) {
    at_exit(Some(status));
}

extern "C" fn at_exit_without_status(_: Address) {
    at_exit(None);
}

fn at_exit(status: Option<c_int>) {
    // libc would flush its streams only after us. glibc's fcloseall is the very routine
    // that it uses, which unlike its fflush does not wait for a thread that is reading.
    let fcloseall = next!(fcloseall: fn() -> c_int).get();
    // SAFETY: either may be called by an exit handler.
    close::exit(&|| unsafe { _ = fcloseall.map_or_else(|| libc::fflush(null_mut()), |it| it()) });
    io_trace::ends(status);
    environment::at_exit();
}

#[unsafe(no_mangle)]
pub extern "C" fn _exit(status: c_int) -> ! {
    if let Some(exit) = next!(_exit: fn(c_int) -> !).get() {
        close::exit(&|| ());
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
