//! `tcsetattr`, `tcsendbreak`, `tcflow` and `tcsetpgrp`.

use super::{from_c, next::missing};
use crate::to_c;
use libc::{TCSANOW, c_int, termios};
use termios_rs_core::call::interpose::{self, Setters, Takes, When};
use termios_rs_core::call::request::Request;
use termios_rs_core::cures::drain_before::Change;
use termios_rs_core::settings::function::Function::{Tcflow, Tcsendbreak, Tcsetattr, Tcsetpgrp};
use termios_rs_core::sys::{Result, signal};

/// The field at `offset` in a structure that the program has passed, unless its address is bad. The
/// program is owed `EFAULT` for that, and not a crash.
pub fn read_checked<T: Copy>(structure: usize, offset: usize) -> Option<T> {
    let address = structure.checked_add(offset)?;
    let field = core::ptr::with_exposed_provenance::<T>(address);
    // SAFETY: the kernel could read it, and only integers are asked for.
    signal::is_readable(address, size_of::<T>()).then(|| unsafe { field.read_unaligned() })
}

/// Every libc's structure, and the kernel's, has `c_cflag` as its third integer.
pub fn control_flags(modes: usize) -> Option<u32> {
    read_checked(modes, 2 * size_of::<u32>())
}

/// `c_lflag` is the fourth.
pub fn local_flags(modes: usize) -> Option<u32> {
    read_checked(modes, 3 * size_of::<u32>())
}

/// From glibc 2.42 on, the structure can hold any speed as a number.
fn speed_in(modes: *const termios) -> Option<u32> {
    let is_whole = || signal::is_readable(modes.expose_provenance(), size_of::<termios>());
    let next = next!(cfgetobaud: fn(*const termios) -> u32).get();
    // SAFETY: it reads one field of the structure, which the kernel could read.
    next.filter(|_| is_whole()).map(|speed| unsafe { speed(modes) })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn tcsetattr(fd: c_int, action: c_int, modes: *const termios) -> c_int {
    let next = next!(tcsetattr: fn(c_int, c_int, *const termios) -> c_int).get_or_look_up();
    // SAFETY: the caller's own descriptor and structure.
    let set = |action| next.map_or_else(missing, |set| unsafe { set(fd, action, modes) });
    // musl numbers the actions from 0 even where glibc does not.
    let now = if (0..=2).contains(&action) { 0 } else { TCSANOW };
    let (name, when) = match action.checked_sub(now) {
        Some(0) => ("TCSANOW", When::AtOnce),
        Some(1) => ("TCSADRAIN", When::AfterDrain),
        Some(2) => ("TCSAFLUSH", When::AfterFlush),
        _ => return set(action),
    };
    let setters = Setters {
        set: &|when| from_c(|| set(now + when as c_int)),
        local_flags: &|| local_flags(modes.expose_provenance()),
        change: &|| Some(Change::Modes(control_flags(modes.expose_provenance())?, speed_in(modes))),
    };
    to_c(interpose::set_modes(&Request::new(Tcsetattr, fd).named(name), when, &setters))
}

fn rest(next: impl Fn() -> Option<c_int>) -> impl Fn() -> Result {
    move || from_c(|| next().unwrap_or_else(missing))
}

interpose! {
    [tcsendbreak](fd: c_int, duration: c_int) -> c_int
        = |next| to_c(interpose::drain_before(&Request::new(Tcsendbreak, fd), Takes::Time, &rest(next)));
    [tcflow](fd: c_int, action: c_int) -> c_int = |next| to_c(interpose::flow(&Request::new(Tcflow, fd), action, &rest(next)));
    [tcsetpgrp](fd: c_int, group: libc::pid_t) -> c_int
        = |next| to_c(interpose::under_job_control(&Request::new(Tcsetpgrp, fd), &rest(next), &rest(next)));
}

const _: [unsafe extern "C" fn(c_int, c_int, *const termios) -> c_int; 2] =
    [tcsetattr, libc::tcsetattr];
const _: [unsafe extern "C" fn(c_int, c_int) -> c_int; 6] =
    [tcsendbreak, libc::tcsendbreak, tcflow, libc::tcflow, tcsetpgrp, libc::tcsetpgrp];
