//! `tcsetattr`, `tcsendbreak`, `tcflow` and `tcsetpgrp`.

use super::{from_c, next};
use crate::to_c;
use libc::{TCIFLUSH, TCSADRAIN, TCSAFLUSH, TCSANOW, c_int, termios};
use termios_rs_core::call::interpose::{self, Setters, Takes};
use termios_rs_core::call::request::Request;
use termios_rs_core::cures::drain_before::Change;
use termios_rs_core::port::watch;
use termios_rs_core::settings::function::Function;
use termios_rs_core::sys::signal;

/// A field of a structure that the program has passed, unless its address is bad. The
/// program is owed `EFAULT` for that, and not a crash.
pub fn read_checked<T: Copy>(address: usize) -> Option<T> {
    let field = core::ptr::with_exposed_provenance::<T>(address);
    // SAFETY: the kernel could read it, and only integers are asked for.
    signal::is_readable(address, size_of::<T>()).then(|| unsafe { field.read_unaligned() })
}

/// Every libc's structure, and the kernel's, has `c_cflag` as its third integer.
pub fn control_flags(modes: usize) -> Option<u32> {
    read_checked(modes.checked_add(2 * size_of::<u32>())?)
}

/// `c_lflag` is the fourth.
pub fn local_flags(modes: usize) -> Option<u32> {
    read_checked(modes.checked_add(3 * size_of::<u32>())?)
}

/// From glibc 2.42 on, the structure can hold any speed as a number.
fn speed_in(modes: *const termios) -> Option<u32> {
    let is_whole = || signal::is_readable(modes.expose_provenance(), size_of::<termios>());
    // SAFETY: it reads one field of the structure, which the kernel could read.
    next::CFGETOBAUD.get().filter(|_| is_whole()).map(|speed| unsafe { speed(modes) })
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tcsetattr(fd: c_int, action: c_int, modes: *const termios) -> c_int {
    let next = next::TCSETATTR.get_or_look_up();
    // SAFETY: the caller's own descriptor and structure.
    let set = |action| from_c(|| next.map_or(-1, |set| unsafe { set(fd, action, modes) }));
    // musl numbers the actions from 0 even where glibc does not.
    let now = if (0..=2).contains(&action) { 0 } else { TCSANOW };
    let setters = Setters {
        at_once: &|| set(now),
        after_drain: &|| set(now + (TCSADRAIN - TCSANOW)),
        after_flush: &|| set(now + (TCSAFLUSH - TCSANOW)),
        local_flags: &|| local_flags(modes.expose_provenance()),
    };
    let request = Request::new(Function::Tcsetattr, fd);
    let change = || Some(Change::Modes(control_flags(modes.expose_provenance())?, speed_in(modes)));
    let result = match action.checked_sub(now) {
        Some(0) => interpose::set_at_once(&request.named("TCSANOW"), &change, setters.at_once),
        Some(1) => interpose::set_modes(&request.named("TCSADRAIN"), &setters),
        Some(2) => interpose::set_modes(&request.named("TCSAFLUSH").flushing(TCIFLUSH), &setters),
        _ => set(action),
    };
    interpose::modes_changed(fd);
    to_c(result)
}

#[unsafe(no_mangle)]
pub extern "C" fn tcsendbreak(fd: c_int, duration: c_int) -> c_int {
    let next = next::TCSENDBREAK.get_or_look_up();
    // SAFETY: it takes two numbers.
    let send = || from_c(|| next.map_or(-1, |send| unsafe { send(fd, duration) }));
    to_c(interpose::drain_before(&Request::new(Function::Tcsendbreak, fd), Takes::Time, &send))
}

#[unsafe(no_mangle)]
pub extern "C" fn tcflow(fd: c_int, action: c_int) -> c_int {
    let next = next::TCFLOW.get_or_look_up();
    // SAFETY: it takes two numbers.
    let flow = || from_c(|| next.map_or(-1, |flow| unsafe { flow(fd, action) }));
    let result = interpose::under_job_control(&Request::new(Function::Tcflow, fd), &flow, &flow);
    to_c(result.inspect(|()| watch::flow_changed(fd, action)))
}

#[unsafe(no_mangle)]
pub extern "C" fn tcsetpgrp(fd: c_int, group: libc::pid_t) -> c_int {
    let next = next::TCSETPGRP.get_or_look_up();
    // SAFETY: it takes two numbers.
    let set = || from_c(|| next.map_or(-1, |set| unsafe { set(fd, group) }));
    to_c(interpose::under_job_control(&Request::new(Function::Tcsetpgrp, fd), &set, &set))
}

const _: [unsafe extern "C" fn(c_int, c_int, *const termios) -> c_int; 2] =
    [tcsetattr, libc::tcsetattr];
const _: [unsafe extern "C" fn(c_int, c_int) -> c_int; 6] =
    [tcsendbreak, libc::tcsendbreak, tcflow, libc::tcflow, tcsetpgrp, libc::tcsetpgrp];
