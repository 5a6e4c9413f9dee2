//! `ioctl`. Its third argument is variadic in C, and reaches us as a fixed one does.

use super::termios::{control_flags, local_flags, read_checked};
use super::{from_c, next::Next};
use crate::to_c;
use libc::{TIOCM_RTS, c_int, c_ulong};
use termios_rs_core::call::interpose::{self, Setters, Takes, When};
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
    SetModes(Structure, When),
    /// Sets all the modem lines.
    SetLines,
    /// Raises some modem lines, or with `false` lowers them.
    ChangeLines(bool),
    GetLines,
    Flow,
    SetGroup,
}

impl Structure {
    /// Its requests, in the order of [`When`].
    const fn requests(self) -> [u32; 3] {
        match self {
            Self::Termios => [libc::TCSETS as _, libc::TCSETSW as _, libc::TCSETSF as _],
            Self::Termios2 => [arch::SET_MODES, arch::SET_MODES + 1, arch::SET_MODES + 2],
            Self::Termio => [libc::TCSETA as _, libc::TCSETAW as _, libc::TCSETAF as _],
        }
    }

    fn local_flags(self, address: usize) -> Option<u32> {
        match self {
            // Its flags are 16 bits wide.
            Self::Termio => read_checked::<u16>(address, 6).map(u32::from),
            _ => local_flags(address),
        }
    }

    fn change(self, address: usize) -> Option<Change> {
        let speed = || read_checked(address, core::mem::offset_of!(Modes, speed));
        Some(match self {
            Self::Termios => Change::Modes(control_flags(address)?, None),
            Self::Termios2 => Change::Modes(control_flags(address)?, speed()),
            Self::Termio => Change::Modes(read_checked::<u16>(address, 4)?.into(), None),
        })
    }
}

/// The kernel reads only 32 bits of a request, and musl passes no more.
fn kind_of(request: u32) -> Option<(&'static str, RequestKind)> {
    use {RequestKind::*, Structure::*, When::*};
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
        "TCSETS" Termios.requests()[0] => SetModes(Termios, AtOnce),
        "TCSETSW" Termios.requests()[1] => SetModes(Termios, AfterDrain),
        "TCSETSF" Termios.requests()[2] => SetModes(Termios, AfterFlush),
        "TCSETS2" Termios2.requests()[0] => SetModes(Termios2, AtOnce),
        "TCSETSW2" Termios2.requests()[1] => SetModes(Termios2, AfterDrain),
        "TCSETSF2" Termios2.requests()[2] => SetModes(Termios2, AfterFlush),
        "TCSETA" Termio.requests()[0] => SetModes(Termio, AtOnce),
        "TCSETAW" Termio.requests()[1] => SetModes(Termio, AfterDrain),
        "TCSETAF" Termio.requests()[2] => SetModes(Termio, AfterFlush),
        "TIOCMSET" libc::TIOCMSET => SetLines,
        "TIOCMBIS" libc::TIOCMBIS => ChangeLines(true),
        "TIOCMBIC" libc::TIOCMBIC => ChangeLines(false),
        "TIOCMGET" libc::TIOCMGET => GetLines,
        "TCXONC" libc::TCXONC => Flow,
        "TIOCSPGRP" libc::TIOCSPGRP => SetGroup,
    }
    None
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn ioctl(fd: c_int, request: c_ulong, argument: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unsafe { enter(fd, request, argument, next!(ioctl: fn(c_int, c_ulong, ...) -> c_int)) }
}

/// What a 32-bit program with a 64-bit `time_t` calls on glibc.
#[cfg(target_pointer_width = "32")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn __ioctl_time64(fd: c_int, request: c_ulong, argument: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unsafe { enter(fd, request, argument, next!(__ioctl_time64: fn(c_int, c_ulong, ...) -> c_int)) }
}

type Ioctl = unsafe extern "C" fn(c_int, c_ulong, ...) -> c_int;

unsafe fn enter(fd: c_int, request: c_ulong, argument: usize, next: &Next<Ioctl>) -> c_int {
    // SAFETY: the request is the caller's, or one that takes the same structure.
    let make = |request: c_ulong| unsafe {
        match next.get() {
            Some(ioctl) => ioctl(fd, request, argument),
            None => raw(Cancel::Never, libc::SYS_ioctl, [fd as _, request as _, argument, 0]) as _,
        }
    };
    let (number, libc) = (request as u32, || make(request));
    match kind_of(number) {
        // A program that asks how much input there is waits for it, if only for no time.
        None if number == libc::FIONREAD as u32 && transfers::concerns(fd) => {
            transfers::wait(&|asked| Interest { input: asked == fd, room: false }, &libc)
        }
        None if number == libc::TIOCSCTTY as u32 => {
            to_c(from_c(libc).inspect(|()| watch::note_terminal_taken()))
        }
        None => libc(),
        Some((name, kind)) => {
            let asked = Request::new(Function::Ioctl, fd).named(name);
            to_c(take(&asked, kind, number, argument, &|it| from_c(|| make(it as c_ulong))))
        }
    }
}

type Make<'a> = &'a dyn Fn(u32) -> Result;

#[inline(never)]
fn take(request: &Request, kind: RequestKind, number: u32, argument: usize, make: Make) -> Result {
    use RequestKind::*;
    let libc = &|| make(number);
    let names_rts = || read_checked::<c_int>(argument, 0).map(|lines| lines & TIOCM_RTS != 0);
    match kind {
        Drain if argument != 0 => interpose::drain(request, libc),
        Drain => interpose::drain_before(request, Takes::Time, libc),
        Flush => interpose::flush(request, c_int::try_from(argument).unwrap_or(-1), libc),
        DrainBefore(takes) => interpose::drain_before(request, takes, libc),
        SetLines => interpose::set_rts(request, &names_rts, libc),
        ChangeLines(on) => interpose::set_rts(request, &|| names_rts()?.then_some(on), libc),
        GetLines => interpose::noting_failure(request, libc),
        SetGroup => interpose::under_job_control(request, libc, libc),
        Flow => interpose::flow(request, argument as c_int, libc),
        SetModes(structure, when) => {
            let setters = Setters {
                set: &|when| structure.requests().get(when as usize).map_or(Ok(()), |&it| make(it)),
                local_flags: &|| structure.local_flags(argument),
                change: &|| structure.change(argument),
            };
            interpose::set_modes(request, when, &setters)
        }
    }
}
