//! Copies of descriptors, which nix has no safe way to make from a number.

use libc::c_int;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use termios_rs_core::sys::file;

/// A duplicate that is out of the way of a standard descriptor which is closed.
#[allow(unsafe_code)]
pub fn duplicate(fd: c_int) -> io::Result<File> {
    let high = file::duplicate_high(fd).or_else(|_| file::duplicate(fd));
    // SAFETY: the duplicate is new, so nothing else owns it.
    high.map(|fd| unsafe { File::from_raw_fd(fd) })
        .map_err(|error| io::Error::from_raw_os_error(error.0))
}

/// A copy of another process's descriptor, from Linux 5.6 on. To open the port would raise its DTR.
#[allow(unsafe_code)]
pub fn of_another_process(pid: i64, fd: i64) -> Option<OwnedFd> {
    // SAFETY: both calls take numbers, and return a new descriptor or -1.
    let make = |number, one: i64, other: i64| unsafe {
        let made = libc::syscall(number, one as libc::c_int, other as libc::c_int, 0);
        (made >= 0).then(|| OwnedFd::from_raw_fd(made as _))
    };
    let process = make(libc::SYS_pidfd_open, pid, 0)?;
    make(libc::SYS_pidfd_getfd, process.as_raw_fd().into(), fd)
}
