//! What the trace and the overrides ask of a terminal, beyond what a call needs.

use super::file::{self, Status};
use super::tty::{check, number, query};
use super::{Cancel, Fd, Result, call, input, signal, wait};

/// The major numbers of pty slaves.
const SLAVES: u32 = 136;
const BSD_SLAVES: u32 = 3;

/// The terminal behind the descriptor: behind `/dev/tty`, or a master's slave.
pub fn device(fd: Fd) -> Result<u64> {
    number(fd, libc::TIOCGDEV).map(u64::from).or_else(|error| {
        // Emulators such as qemu-user lack that request.
        check(fd)?;
        match number(fd, libc::TIOCGPTN) {
            Ok(index) => Ok(libc::makedev(SLAVES, index)),
            Err(_) => file::status(fd)?.device.ok_or(error),
        }
    })
}

/// Either side of a pty, on which the kernel's drain never waits.
pub fn is_pty(device: u64) -> bool {
    matches!(libc::major(device), SLAVES | BSD_SLAVES)
}

/// The slave of a master, which is looked at without being opened.
pub fn slave_of(master: Fd) -> Result<Status> {
    let flags = libc::O_PATH | libc::O_CLOEXEC;
    let arguments = [master as usize, libc::TIOCGPTPEER as usize, flags as usize];
    // SAFETY: TIOCGPTPEER takes a plain number, and returns a new descriptor.
    file::lend(unsafe { call(libc::SYS_ioctl, arguments) }, file::status)?
}

pub fn clear_to_send(fd: Fd) -> Result<bool> {
    number(fd, libc::TIOCMGET).map(|lines| lines & libc::TIOCM_CTS as u32 != 0)
}

/// A lower bound: it leaves out an unfinished line, and what waits behind a full buffer.
pub fn queued_in(fd: Fd) -> Result<u32> {
    // A poll first delivers what is still on its way to the line discipline.
    let _ = wait::poll(fd, libc::POLLIN, 0, None, Cancel::Never);
    number(fd, libc::FIONREAD)
}

/// The same with an unfinished line, which shows only outside canonical mode.
/// The switch ends that line, so the caller must discard what is counted.
pub fn queued_in_to_discard(fd: Fd) -> Result<u32> {
    // SAFETY: TCGETS fills the start of a termios2, which is all integers.
    let modes: libc::termios2 = unsafe { query(fd, libc::TCGETS) }?;
    if modes.c_lflag & libc::ICANON == 0 {
        return queued_in(fd);
    }
    let set = |modes: &libc::termios2| {
        // SAFETY: TCSETS reads the start of a termios2.
        unsafe { call(libc::SYS_ioctl, [fd as usize, libc::TCSETS as usize, input(modes)]) }
    };
    let mut raw = modes;
    raw.c_lflag &= !libc::ICANON;
    signal::holding(|_| {
        set(&raw)?;
        let count = queued_in(fd);
        set(&modes).and(count)
    })
}
