//! Files and directories. Hold signals while a descriptor is open: a handler that
//! jumps away would leave it behind.

use super::{Errno, Fd, Result, call, input, output};
use crate::text::Text;
use core::ffi::CStr;
use core::mem::MaybeUninit;
use libc::c_int;
#[cfg(target_pointer_width = "64")]
use libc::{SYS_fstat as SYS_FSTAT, SYS_newfstatat as SYS_FSTATAT};
#[cfg(target_pointer_width = "32")]
use libc::{SYS_fstat64 as SYS_FSTAT, SYS_fstatat64 as SYS_FSTATAT};

const HERE: usize = libc::AT_FDCWD as usize;

#[derive(Clone, Copy)]
pub struct Status {
    /// The file system and the inode.
    pub identity: (u64, u64),
    pub is_regular: bool,
    /// The number of a character device.
    pub device: Option<u64>,
}

impl Status {
    /// `/dev/tty` or `/dev/console`, each of which stands for some other terminal.
    pub fn is_alias(self) -> bool {
        self.device.is_some_and(|it| libc::major(it) == 5 && libc::minor(it) < 2)
    }

    /// `/dev/ptmx`, which every pty master is an opening of.
    pub fn is_multiplexer(self) -> bool {
        self.device == Some(libc::makedev(5, 2))
    }
}

fn stat_with(fill: impl FnOnce(usize) -> Result<usize>) -> Result<Status> {
    let mut stat = MaybeUninit::<libc::stat64>::zeroed();
    fill(output(&mut stat))?;
    // SAFETY: it is all integers, and was zeroed before the kernel wrote to it.
    let stat = unsafe { stat.assume_init() };
    let kind = stat.st_mode & libc::S_IFMT;
    Ok(Status {
        identity: (stat.st_dev, stat.st_ino),
        is_regular: kind == libc::S_IFREG,
        device: (kind == libc::S_IFCHR).then_some(stat.st_rdev),
    })
}

pub fn status(fd: Fd) -> Result<Status> {
    // SAFETY: fills the stat64 that `stat_with` supplies.
    stat_with(|stat| unsafe { call(SYS_FSTAT, [fd as usize, stat]) })
}

/// Follows symbolic links.
pub fn status_at(path: &CStr) -> Result<Status> {
    // SAFETY: reads a C string and fills the stat64 that `stat_with` supplies.
    stat_with(|stat| unsafe { call(SYS_FSTATAT, [HERE, input(path), stat, 0]) })
}

/// Lends a descriptor that was just made to `body`, and closes it.
pub(super) fn lend<T>(made: Result<usize>, body: impl FnOnce(Fd) -> T) -> Result<T> {
    let fd = made?;
    let result = body(fd as Fd);
    // SAFETY: the descriptor is ours, and nothing uses it after this.
    let _ = unsafe { call(libc::SYS_close, [fd]) };
    Ok(result)
}

/// It never waits, and never makes a terminal the controlling one.
fn open(path: &CStr, flags: c_int) -> Result<usize> {
    let flags = flags | libc::O_NONBLOCK | libc::O_NOCTTY | libc::O_CLOEXEC | libc::O_LARGEFILE;
    let arguments = [HERE, input(path), flags as usize, 0o666];
    // SAFETY: reads a C string.
    unsafe { call(libc::SYS_openat, arguments) }
}

pub fn with_open<T>(path: &CStr, flags: c_int, body: impl FnOnce(Fd) -> T) -> Result<T> {
    lend(open(path, flags), body)
}

fn control(fd: Fd, request: c_int, value: c_int) -> Result<usize> {
    // SAFETY: the requests that are sent here take a plain number.
    unsafe { call(libc::SYS_fcntl, [fd as usize, request as usize, value as usize]) }
}

pub fn with_duplicate<T>(fd: Fd, body: impl FnOnce(Fd) -> T) -> Result<T> {
    lend(control(fd, libc::F_DUPFD_CLOEXEC, 3), body)
}

/// Makes writes go to the end, and wait for room.
pub fn make_appending(fd: Fd) {
    let set =
        |flags| control(fd, libc::F_SETFL, flags as c_int & !libc::O_NONBLOCK | libc::O_APPEND);
    let _ = control(fd, libc::F_GETFL, 0).and_then(set);
}

pub fn write(fd: Fd, bytes: &[u8]) -> Result<usize> {
    // SAFETY: reads `bytes`, whose length is given.
    unsafe { call(libc::SYS_write, [fd as usize, input(bytes), bytes.len()]) }
}

/// A read that passes through job control and takes no byte.
pub fn read_nothing(fd: Fd) -> Result {
    // SAFETY: with a length of 0, nothing is written.
    unsafe { call(libc::SYS_read, [fd as usize, output(&mut 0u8), 0]) }.map(drop)
}

/// What `/proc` calls the descriptor, cut to fit the buffer.
pub fn path_of(fd: Fd, buffer: &mut [u8]) -> Option<&[u8]> {
    let mut link = [0; 40];
    let mut link = Text::new(&mut link);
    let link = link.add("/proc/thread-self/fd/").number(fd).as_c_str()?;
    let arguments = [HERE, input(link), output(buffer), buffer.len()];
    // SAFETY: reads a C string and fills `buffer`, whose length is given.
    let length = unsafe { call(libc::SYS_readlinkat, arguments) }.ok()?;
    buffer.get(..length)
}

pub fn current_directory(buffer: &mut [u8]) -> Result<&[u8]> {
    // SAFETY: fills `buffer`, whose length is given.
    let length = unsafe { call(libc::SYS_getcwd, [output(buffer), buffer.len()]) }?;
    let path = buffer.get(..length.wrapping_sub(1));
    path.filter(|path| path.starts_with(b"/")).ok_or(Errno(libc::ENOENT))
}

#[must_use]
pub struct Directory(usize);

impl Directory {
    pub fn open(path: &CStr) -> Result<Self> {
        open(path, libc::O_DIRECTORY).map(Self)
    }

    /// Shows `test` the names until it says yes, and closes the directory.
    pub fn any_entry(self, test: &mut dyn FnMut(&[u8]) -> bool) -> bool {
        lend(Ok(self.0), |fd| any_entry(fd, test)) == Ok(true)
    }
}

fn any_entry(directory: Fd, test: &mut dyn FnMut(&[u8]) -> bool) -> bool {
    const NAME: usize = core::mem::offset_of!(libc::dirent64, d_name);
    const LENGTH: usize = core::mem::offset_of!(libc::dirent64, d_reclen);
    #[repr(align(8))]
    struct Buffer([u8; 512]);
    let Buffer(buffer) = &mut Buffer([0; 512]);
    loop {
        let arguments = [directory as usize, output(buffer), buffer.len()];
        // SAFETY: fills `buffer`, whose length is given.
        let Ok(filled @ 1..) = (unsafe { call(libc::SYS_getdents64, arguments) }) else {
            return false;
        };
        let mut rest = buffer.get(..filled).unwrap_or_default();
        while let Some(&[first, second]) = rest.get(LENGTH..LENGTH + 2) {
            let name = CStr::from_bytes_until_nul(rest.get(NAME..).unwrap_or_default());
            let name = name.unwrap_or_default().to_bytes();
            if !matches!(name, b"." | b"..") && test(name) {
                return true;
            }
            let length = u16::from_ne_bytes([first, second]);
            rest = rest.get(length.into()..).unwrap_or_default();
        }
    }
}
