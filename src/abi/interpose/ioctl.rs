//! `ioctl`. Its third argument is variadic in C, and is passed as a fixed one is.

use super::from_c;
use super::next::{self, Next};
use super::termios::{control_flags, local_flags, read_checked};
use crate::to_c;
use libc::{TIOCM_RTS, c_int, c_ulong};
use termios_rs_core::call::interpose::{self, Setters, Takes};
use termios_rs_core::call::request::Request;
use termios_rs_core::call::transfers::{self, Interest};
use termios_rs_core::cures::drain_before::Change;
use termios_rs_core::port::watch;
use termios_rs_core::settings::function::Function;
use termios_rs_core::sys::tty::Modes;
use termios_rs_core::sys::{Cancel, Result, arch, raw};

/// The structure that a request to set the modes takes.
#[derive(Clone, Copy)]
enum Structure {
    Termios,
    Termios2,
    Termio,
}

#[derive(Clone, Copy)]
enum RequestKind {
    Drain,
    Flush,
    DrainBefore(Takes),
    SetAtOnce(Structure),
    SetAfterDrain(Structure),
    SetAfterFlush(Structure),
    /// Sets all the modem lines, or raises or lowers some.
    SetLines,
    RaiseLines,
    LowerLines,
    GetLines,
    Flow,
    SetGroup,
}

impl Structure {
    /// Its requests: at once, after a drain, and after a drain and a flush.
    const fn requests(self) -> [u32; 3] {
        let two = arch::SET_MODES;
        match self {
            Self::Termios => [libc::TCSETS as _, libc::TCSETSW as _, libc::TCSETSF as _],
            Self::Termios2 => [two, two + 1, two + 2],
            Self::Termio => [libc::TCSETA as _, libc::TCSETAW as _, libc::TCSETAF as _],
        }
    }

    fn local_flags(self, address: usize) -> Option<u32> {
        match self {
            Self::Termio => read_checked::<u16>(address.checked_add(6)?).map(u32::from),
            _ => local_flags(address),
        }
    }

    fn change(self, address: usize) -> Option<Change> {
        Some(match self {
            Self::Termios => Change::Modes(control_flags(address)?, None),
            Self::Termios2 => {
                let speed = read_checked(address.checked_add(core::mem::offset_of!(Modes, speed))?);
                Change::Modes(control_flags(address)?, speed)
            }
            // Its flags are 16 bits wide.
            Self::Termio => {
                Change::Modes(read_checked::<u16>(address.checked_add(4)?)?.into(), None)
            }
        })
    }
}

/// The kernel reads only 32 bits of a request, and musl passes no more.
fn kind_of(request: u32) -> Option<(&'static str, RequestKind)> {
    use {RequestKind::*, Structure::*};
    macro_rules! ways {
        ($($name:literal $number:expr => $kind:expr,)*) => {
            $(if request == const { $number as u32 } { return Some(($name, $kind)); })*
        };
    }
    ways! {
        "TCSBRK" libc::TCSBRK => Drain,
        "TCFLSH" libc::TCFLSH => Flush,
        "TCSBRKP" libc::TCSBRKP => DrainBefore(Takes::Time),
        "TIOCSBRK" libc::TIOCSBRK => DrainBefore(Takes::NoTime),
        "TIOCSETD" libc::TIOCSETD => DrainBefore(Takes::NoTime),
        "TCSETS" Termios.requests()[0] => SetAtOnce(Termios),
        "TCSETSW" Termios.requests()[1] => SetAfterDrain(Termios),
        "TCSETSF" Termios.requests()[2] => SetAfterFlush(Termios),
        "TCSETS2" Termios2.requests()[0] => SetAtOnce(Termios2),
        "TCSETSW2" Termios2.requests()[1] => SetAfterDrain(Termios2),
        "TCSETSF2" Termios2.requests()[2] => SetAfterFlush(Termios2),
        "TCSETA" Termio.requests()[0] => SetAtOnce(Termio),
        "TCSETAW" Termio.requests()[1] => SetAfterDrain(Termio),
        "TCSETAF" Termio.requests()[2] => SetAfterFlush(Termio),
        "TIOCMSET" libc::TIOCMSET => SetLines,
        "TIOCMBIS" libc::TIOCMBIS => RaiseLines,
        "TIOCMBIC" libc::TIOCMBIC => LowerLines,
        "TIOCMGET" libc::TIOCMGET => GetLines,
        "TCXONC" libc::TCXONC => Flow,
        "TIOCSPGRP" libc::TIOCSPGRP => SetGroup,
    }
    None
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ioctl(fd: c_int, request: c_ulong, argument: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unsafe { enter(fd, request, argument, &next::IOCTL) }
}

/// What a 32-bit program with a 64-bit `time_t` calls on glibc.
///
/// # Safety
/// As for libc's.
#[cfg(target_pointer_width = "32")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn __ioctl_time64(fd: c_int, request: c_ulong, argument: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unsafe { enter(fd, request, argument, &next::IOCTL_TIME64) }
}

unsafe fn enter(fd: c_int, request: c_ulong, argument: usize, next: &Next<next::Ioctl>) -> c_int {
    // SAFETY: the request is the caller's, or one that takes the same structure.
    let make = |request: c_ulong| unsafe {
        match next.get() {
            Some(ioctl) => ioctl(fd, request, argument),
            None => {
                raw(Cancel::Never, libc::SYS_ioctl, [fd as _, request as _, argument, 0]) as c_int
            }
        }
    };
    match kind_of(request as u32) {
        // A program that asks how much input there is waits for it, if only for no time.
        None if request as u32 == libc::FIONREAD as u32 && transfers::concerns(fd) => {
            transfers::wait(&|asked| Interest { input: asked == fd, room: false }, &|| {
                make(request)
            })
        }
        None if request as u32 == libc::TIOCSCTTY as u32 => {
            let result = make(request);
            if result == 0 {
                watch::note_terminal_taken();
            }
            result
        }
        None => make(request),
        Some((name, kind)) => {
            let asked = Request::new(Function::Ioctl, fd).named(name);
            to_c(take(&asked, kind, request as u32, argument, &|it| from_c(|| make(it as c_ulong))))
        }
    }
}

#[inline(never)]
fn take(
    request: &Request,
    kind: RequestKind,
    number: u32,
    argument: usize,
    make: &dyn Fn(u32) -> Result,
) -> Result {
    let (fd, libc) = (request.fd, &|| make(number));
    let names_rts = || read_checked::<c_int>(argument).map(|lines| lines & TIOCM_RTS != 0);
    let rts_to = |on| move || names_rts()?.then_some(Change::Rts(on));
    let set_modes = |request: &Request, structure: Structure| {
        let [at_once, after_drain, after_flush] = structure.requests().map(|it| move || make(it));
        interpose::set_modes(
            request,
            &Setters {
                at_once: &at_once,
                after_drain: &after_drain,
                after_flush: &after_flush,
                local_flags: &|| structure.local_flags(argument),
            },
        )
    };
    let result = match kind {
        RequestKind::Drain if argument != 0 => return interpose::drain(request, libc),
        RequestKind::Drain => return interpose::drain_before(request, Takes::Time, libc),
        RequestKind::Flush => {
            return interpose::flush(request, c_int::try_from(argument).unwrap_or(-1), libc);
        }
        RequestKind::DrainBefore(takes) => return interpose::drain_before(request, takes, libc),
        RequestKind::SetLines => {
            return interpose::set_lines(request, &|| names_rts().map(Change::Rts), libc);
        }
        RequestKind::RaiseLines => return interpose::set_lines(request, &rts_to(true), libc),
        RequestKind::LowerLines => return interpose::set_lines(request, &rts_to(false), libc),
        RequestKind::GetLines => return interpose::noting_failure(request, libc),
        RequestKind::SetGroup => return interpose::under_job_control(request, libc, libc),
        RequestKind::Flow => {
            return interpose::under_job_control(request, libc, libc)
                .inspect(|()| watch::flow_changed(fd, argument as c_int));
        }
        RequestKind::SetAtOnce(structure) => {
            interpose::set_at_once(request, &|| structure.change(argument), libc)
        }
        RequestKind::SetAfterDrain(structure) => set_modes(request, structure),
        RequestKind::SetAfterFlush(structure) => {
            set_modes(&request.flushing(libc::TCIFLUSH), structure)
        }
    };
    interpose::modes_changed(fd);
    result
}
