//! Questions to a terminal that take more than one ioctl, or that few calls ask.

use super::file::{self, Status};
use super::time::Span;
use super::tty::{self, Modes, number};
use super::{Fd, Result, arch, call, input, ppoll, signal};

/// The major number of pty slaves.
const SLAVES: u32 = 136;

/// `TIOCGDEV`, or else `TIOCGPTN` or `fstat` under emulators such as qemu-user, which lack that request.
pub fn device(fd: Fd) -> Result<u32> {
    tty::device(fd).or_else(|error| {
        tty::check(fd)?;
        match tty::pty_number(fd) {
            Ok(index) => Ok(libc::makedev(SLAVES, index) as u32),
            Err(_) => file::status(fd)?.device.ok_or(error),
        }
    })
}

/// `TIOCGWINSZ`, which works under any line discipline and any emulator. False after a hang-up.
pub fn is_terminal(fd: Fd) -> bool {
    tty::check(fd).is_ok()
}

/// `TIOCGPTPEER` with `O_PATH`, and `fstat`: the slave of a master, which is not opened.
pub fn slave_of(master: Fd) -> Result<Status> {
    let flags = libc::O_PATH | libc::O_CLOEXEC;
    let arguments = [master as usize, libc::TIOCGPTPEER as usize, flags as usize];
    // SAFETY: TIOCGPTPEER takes a plain number, and returns a new descriptor.
    let slave = unsafe { call(libc::SYS_ioctl, arguments) }.map(|fd| fd as Fd);
    file::with_descriptor(slave, file::status)?
}

/// `TCGETS`: the modes without the speeds. Emulators know this request too.
pub fn flags(fd: Fd) -> Result<Modes> {
    // SAFETY: the request fills the start of a `Modes`, which is all integers.
    unsafe { tty::query(fd, arch::GET_FLAGS as libc::Ioctl) }
}

/// `TIOCMGET`: the `TIOCM_*` bits.
pub fn modem_lines(fd: Fd) -> Result<i32> {
    number(fd, libc::TIOCMGET).map(|lines| lines as i32)
}

/// `TIOCMGET`: whether CTS is high.
pub fn clear_to_send(fd: Fd) -> Result<bool> {
    modem_lines(fd).map(|lines| lines & libc::TIOCM_CTS != 0)
}

/// The changes of CTS and the bytes sent. A driver leaves at 0 what it does not count.
pub struct Counts {
    pub cts: u32,
    pub sent: u32,
}

/// `TIOCGICOUNT`.
pub fn counts(fd: Fd) -> Result<Counts> {
    // SAFETY: TIOCGICOUNT fills a serial_icounter_struct, which is twenty integers.
    let [cts, _, _, _, _, sent, ..] = unsafe { tty::query::<[u32; 20]>(fd, libc::TIOCGICOUNT) }?;
    Ok(Counts { cts, sent })
}

/// `FIONREAD`, after a `ppoll` that makes the kernel deliver the input which is on its way. It leaves
/// out an unfinished line, and what waits behind a full buffer.
pub fn queued_in(fd: Fd) -> Result<u32> {
    // A poll first delivers what is still on its way to the line discipline.
    let _ = ppoll::poll(fd, libc::POLLIN, Span::ZERO);
    delivered_in(fd)
}

/// `ppoll`: whether a write would go ahead at once, if only to fail.
pub fn has_room(fd: Fd) -> bool {
    ppoll::poll(fd, libc::POLLOUT, Span::ZERO) != Ok(0)
}

/// `FIONREAD` alone, which never waits, and so misses the input that is still on its way.
pub fn delivered_in(fd: Fd) -> Result<u32> {
    number(fd, libc::FIONREAD)
}

/// `FIONREAD` with canonical mode switched off by `TCSETS`, so that it counts an unfinished line too.
/// The switch ends that line, so the caller must discard what is counted.
pub fn queued_in_to_discard(fd: Fd) -> Result<u32> {
    let modes = flags(fd)?;
    // A master's input is never canonical, and the modes that it shows are its slave's.
    if modes.local & libc::ICANON == 0 || tty::is_master(fd) {
        return queued_in(fd);
    }
    let set = |modes: &Modes| {
        // SAFETY: the request reads the start of a `Modes`.
        unsafe { call(libc::SYS_ioctl, [fd as usize, arch::SET_FLAGS as usize, input(modes)]) }
    };
    let mut raw = modes;
    raw.local &= !libc::ICANON;
    signal::with_blocked(|_| {
        set(&raw)?;
        let count = queued_in(fd);
        set(&modes).and(count)
    })
}
