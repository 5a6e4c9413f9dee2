//! The terminal ioctls. Their numbers and layouts are the target's, from `libc`.

use super::{Cancel, Errno, Fd, Result, call, call_as, keeping_errno, output};
use core::mem::MaybeUninit;
use libc::{Ioctl, c_int, c_uint, pid_t};

const TIOCSER_TEMT: c_uint = 1;

/// An ioctl whose argument is a plain number.
fn command(fd: Fd, request: Ioctl, argument: c_int, cancel: Cancel) -> Result {
    let arguments = [fd as usize, request as usize, argument as usize];
    // SAFETY: TCSBRK and TCFLSH, the only requests sent here, take no address.
    unsafe { call_as(cancel, libc::SYS_ioctl, arguments) }.map(drop)
}

/// An ioctl that fills in a `T`.
///
/// # Safety
/// `request` must write no more than a `T`, and any bits must be a valid `T`.
#[inline(always)]
pub(super) unsafe fn query<T>(fd: Fd, request: Ioctl) -> Result<T> {
    let mut answer = MaybeUninit::<T>::zeroed();
    let arguments = [fd as usize, request as usize, output(&mut answer)];
    // SAFETY: by the contract above; what the kernel leaves unwritten is zero.
    unsafe {
        call(libc::SYS_ioctl, arguments)?;
        Ok(answer.assume_init())
    }
}

/// An ioctl that fills in one `int`.
pub(super) fn number(fd: Fd, request: Ioctl) -> Result<c_uint> {
    // SAFETY: every request sent here writes exactly one int.
    unsafe { query(fd, request) }
}

/// The kernel's drain. The argument 0 would send a break.
pub fn drain(fd: Fd) -> Result {
    command(fd, libc::TCSBRK, 1, Cancel::Point)
}

pub fn drain_uncancellably(fd: Fd) -> Result {
    command(fd, libc::TCSBRK, 1, Cancel::Never)
}

pub fn flush(fd: Fd, selector: c_int) -> Result {
    command(fd, libc::TCFLSH, selector, Cancel::Never)
}

/// [`flush`] if there is a selector and else [`drain`], ending in 0, or -1 and errno.
#[cfg(feature = "full")]
#[inline(always)]
pub fn bare(fd: Fd, selector: Option<c_int>) -> c_int {
    unsafe extern "C" {
        fn termios_rs_sys_bare(fd: isize, request: usize, argument: isize, cancel: bool) -> c_int;
    }
    let (request, argument) = selector.map_or((libc::TCSBRK, 1), |queue| (libc::TCFLSH, queue));
    // SAFETY: neither request takes an address, and no frame of ours has anything to drop.
    unsafe { termios_rs_sys_bare(fd as _, request as _, argument as _, selector.is_none()) }
}

/// A flush that passes through job control and then fails with `EINVAL`.
pub fn flush_nothing(fd: Fd, cancel: Cancel) -> Result {
    command(fd, libc::TCFLSH, -1, cancel)
}

pub fn queued_out(fd: Fd) -> Result<u32> {
    number(fd, libc::TIOCOUTQ)
}

pub fn transmitter_empty(fd: Fd) -> Result<bool> {
    number(fd, libc::TIOCSERGETLSR).map(|status| status & TIOCSER_TEMT != 0)
}

pub fn is_master(fd: Fd) -> bool {
    number(fd, libc::TIOCGPTN).is_ok()
}

pub fn attributes(fd: Fd) -> Result<libc::termios2> {
    // SAFETY: TCGETS2 fills a termios2, which is all integers.
    unsafe { query(fd, libc::TCGETS2) }
}

pub fn fifo_size(fd: Fd) -> Result<u32> {
    // SAFETY: a serial_struct is at most 18 ints long, pointers included. It
    // starts with six ints everywhere, and xmit_fifo_size is the last of them.
    unsafe { query::<[u32; 18]>(fd, libc::TIOCGSERIAL) }.map(|serial| serial[5])
}

/// Succeeds on a live terminal. Unlike `isatty`, under any line discipline.
pub fn check(fd: Fd) -> Result {
    // SAFETY: TIOCGWINSZ fills a winsize, which is all integers.
    match unsafe { query::<libc::winsize>(fd, libc::TIOCGWINSZ) } {
        Ok(_) => Ok(()),
        Err(error @ Errno(libc::EBADF | libc::EIO)) => Err(error),
        Err(_) => Err(Errno(libc::ENOTTY)),
    }
}

/// The error that we owe for a failed ioctl. Drivers of things that are not
/// terminals answer with `EINVAL`, `ENOSYS` and worse.
pub fn explain(fd: Fd, error: Errno) -> Errno {
    check(fd).err().unwrap_or(error)
}

/// `None` unless this is the caller's controlling terminal or a pty master.
pub fn foreground_group(fd: Fd) -> Option<pid_t> {
    // SAFETY: tcgetpgrp accepts any int, and is no cancellation point.
    let group = keeping_errno(|| unsafe { libc::tcgetpgrp(fd) });
    (group >= 0).then_some(group)
}

pub fn own_group() -> pid_t {
    // SAFETY: getpgrp takes no argument and cannot fail.
    unsafe { libc::getpgrp() }
}
