//! The terminal ioctls. Their numbers come from the `libc` crate or from `arch.h`. The structures and a few
//! flags are written out here, in the kernel's layout.

use super::{Cancel, Errno, Fd, Result, arch, call, call_as, keeping_errno, output};
use core::mem::MaybeUninit;
use libc::{Ioctl, c_int, c_uint, pid_t};

/// A terminal that polls as writable takes this many bytes without a wait, unless it is a pty with `OPOST`.
pub const USUAL_ROOM: usize = 256;
const TIOCSER_TEMT: c_uint = 1;
const SER_RS485_ENABLED: u32 = 1;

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
pub(super) unsafe fn query<T>(fd: Fd, request: Ioctl) -> Result<T> {
    let mut answer = MaybeUninit::<T>::zeroed();
    // SAFETY: by the contract above; what the kernel leaves unwritten is zero.
    unsafe {
        call(libc::SYS_ioctl, [fd as usize, request as usize, output(&mut answer)])?;
        Ok(answer.assume_init())
    }
}

/// An ioctl that fills in one `int`.
pub(super) fn number(fd: Fd, request: Ioctl) -> Result<c_uint> {
    // SAFETY: every request sent here writes exactly one int.
    unsafe { query(fd, request) }
}

/// `TCSBRK` with the argument 1, which is the kernel's drain. With 0 it would send a break.
pub fn drain(fd: Fd, cancel: Cancel) -> Result {
    command(fd, libc::TCSBRK, 1, cancel)
}

/// The kernel's drain, with the error that we owe. Its wait ends in success at a hang-up too.
pub fn checked_drain(fd: Fd, cancel: Cancel) -> Result {
    drain(fd, cancel).map_err(|error| normalize_errno(fd, error))?;
    fail_if_hung_up(fd)
}

/// `TCFLSH`.
pub fn flush(fd: Fd, selector: c_int) -> Result {
    command(fd, libc::TCFLSH, selector, Cancel::Never)
}

/// `TCFLSH` with a bad selector, which passes through job control and then fails with `EINVAL`.
pub fn flush_nothing(fd: Fd, cancel: Cancel) -> Result {
    command(fd, libc::TCFLSH, -1, cancel)
}

/// `TIOCOUTQ`: the bytes in the kernel's output queue, without those that the chip holds.
pub fn queued_out(fd: Fd) -> Result<u32> {
    number(fd, libc::TIOCOUTQ)
}

/// `TIOCSERGETLSR`: whether the driver says that its transmitter is empty.
pub fn transmitter_empty(fd: Fd) -> Result<bool> {
    number(fd, libc::TIOCSERGETLSR).map(|status| status & TIOCSER_TEMT != 0)
}

/// `TIOCGPTN`, which only the master of a pty answers.
pub fn pty_number(fd: Fd) -> Result<u32> {
    number(fd, libc::TIOCGPTN)
}

pub fn is_master(fd: Fd) -> bool {
    pty_number(fd).is_ok()
}

/// `TIOCGDEV`: the number of the terminal behind the descriptor. For `/dev/tty` that is the real
/// terminal, and for the master of a pty it is the slave.
pub fn device(fd: Fd) -> Result<u32> {
    number(fd, libc::TIOCGDEV)
}

/// The kernel's termios, in the form that has the speeds.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Modes {
    pub input: c_uint,
    pub output: c_uint,
    pub control: c_uint,
    pub local: c_uint,
    characters_and_discipline: [u8; arch::CONTROL_CHARACTERS as usize + 1],
    input_speed: c_uint,
    pub speed: c_uint,
}

impl Modes {
    /// The control character that `name`, such as `VSTART`, stands for.
    pub fn character(&self, name: usize) -> u8 {
        // PowerPC puts the line discipline after the characters.
        let first = usize::from(!cfg!(target_arch = "powerpc64"));
        self.characters_and_discipline.get(first + name).copied().unwrap_or(0)
    }
}

/// `TCGETS2`, or `TCGETS` where that has the speeds. A pty's master gives the modes of its slave.
pub fn modes(fd: Fd) -> Result<Modes> {
    // SAFETY: the request fills a `Modes`, which is all integers.
    unsafe { query(fd, arch::GET_MODES as Ioctl) }
}

/// What we use of `struct serial_struct`.
#[derive(Clone, Copy)]
pub struct Serial {
    pub kind: u32,
    pub flags: u32,
    pub fifo: u32,
    pub custom_divisor: u32,
    pub baud_base: u32,
    /// In hundredths of a second. 0 is for ever, and 65535 is not at all.
    pub closing_wait: u16,
}

/// `TIOCGSERIAL`.
pub fn serial(fd: Fd) -> Result<Serial> {
    #[repr(C)]
    struct Whole([u32; 10], u16, [usize; 4]);
    // SAFETY: TIOCGSERIAL fills at most a `Whole`, which is all integers.
    let Whole(numbers, closing_wait, _) = unsafe { query(fd, libc::TIOCGSERIAL) }?;
    let [kind, _line, _port, _irq, flags, fifo, custom_divisor, baud_base, ..] = numbers;
    Ok(Serial { kind, flags, fifo, custom_divisor, baud_base, closing_wait })
}

/// `TIOCGRS485`: in the kernel's RS-485 mode, the delays by which RTS precedes the first bit and outlasts
/// the last. Their unit is the millisecond, though some drivers take it for another.
pub fn rs485_delays(fd: Fd) -> Option<(u32, u32)> {
    // SAFETY: TIOCGRS485 fills a serial_rs485, which is eight integers.
    let [flags, before, after, ..] =
        unsafe { query::<[u32; 8]>(fd, arch::GET_RS485 as Ioctl) }.ok()?;
    (flags & SER_RS485_ENABLED != 0).then_some((before, after))
}

/// The second of those delays.
pub fn rs485_delay(fd: Fd) -> Option<u32> {
    rs485_delays(fd).map(|(_, after)| after)
}

/// `TIOCGWINSZ`, which succeeds on a live terminal. Unlike `isatty`, it does under any line discipline.
pub fn check(fd: Fd) -> Result {
    // SAFETY: TIOCGWINSZ fills a winsize, which is all integers.
    match unsafe { query::<libc::winsize>(fd, libc::TIOCGWINSZ) } {
        Ok(_) => Ok(()),
        Err(error @ Errno(libc::EBADF | libc::EIO)) => Err(error),
        Err(_) => Err(Errno(libc::ENOTTY)),
    }
}

/// Whether `TIOCGWINSZ` fails with `EIO`, as every ioctl does after a hang-up.
pub fn has_hung_up(fd: Fd) -> bool {
    check(fd) == Err(Errno(libc::EIO))
}

/// Fails with `EIO` after a hang-up. A descriptor that another thread has closed meanwhile is no error.
pub fn fail_if_hung_up(fd: Fd) -> Result {
    if has_hung_up(fd) { Err(Errno(libc::EIO)) } else { Ok(()) }
}

/// The error that we owe for a failed ioctl. Drivers of things that are not
/// terminals answer with `EINVAL`, `ENOSYS` and worse.
pub fn normalize_errno(fd: Fd, error: Errno) -> Errno {
    match error.0 {
        libc::EINTR | libc::ECANCELED => error,
        _ => check(fd).err().unwrap_or(error),
    }
}

/// `tcgetpgrp`. `None` unless this is the caller's controlling terminal or a pty master.
pub fn foreground_group(fd: Fd) -> Option<pid_t> {
    // SAFETY: tcgetpgrp accepts any int, and is no cancellation point.
    let group = keeping_errno(|| unsafe { libc::tcgetpgrp(fd) });
    (group >= 0).then_some(group)
}

/// `getpgrp`.
pub fn own_group() -> pid_t {
    // SAFETY: getpgrp takes no argument and cannot fail.
    unsafe { libc::getpgrp() }
}
