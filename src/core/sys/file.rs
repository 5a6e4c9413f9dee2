//! Files. Block signals while a descriptor is open: a handler that
//! jumps away would leave it behind.

use super::{Errno, Fd, Result, call, input, output};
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
    pub is_pipe: bool,
    pub size: u64,
    /// The bytes that it takes up, which leaves out its holes.
    pub allocated: u64,
    pub links: u64,
    /// `st_mtime`, in seconds.
    pub modified: i64,
    /// The number of a character device.
    pub device: Option<u32>,
}

impl Status {
    /// `/dev/tty` or `/dev/console`, each of which stands for some other terminal.
    pub fn is_alias(self) -> bool {
        self.device.is_some_and(|it| matches!(it, 0x500 | 0x501))
    }

    /// `/dev/ptmx`, which every pty master is an opening of.
    pub fn is_multiplexer(self) -> bool {
        self.device == Some(0x502)
    }
}

fn stat_with(fill: impl FnOnce(usize) -> Result<usize>) -> Result<Status> {
    let mut stat = MaybeUninit::<libc::stat64>::zeroed();
    fill(output(&mut stat))?;
    // SAFETY: it is all integers, and was zeroed before the kernel wrote to it.
    let stat = unsafe { stat.assume_init() };
    let kind = stat.st_mode & libc::S_IFMT;
    Ok(Status {
        identity: (stat.st_dev as _, stat.st_ino),
        is_regular: kind == libc::S_IFREG,
        is_pipe: kind == libc::S_IFIFO,
        size: stat.st_size as u64,
        allocated: (stat.st_blocks as u64).saturating_mul(512),
        links: stat.st_nlink as _,
        modified: stat.st_mtime as _,
        device: (kind == libc::S_IFCHR).then_some(stat.st_rdev as u32),
    })
}

/// `fstat`.
pub fn status(fd: Fd) -> Result<Status> {
    // SAFETY: fills the stat64 that `stat_with` supplies.
    stat_with(|stat| unsafe { call(SYS_FSTAT, [fd as usize, stat]) })
}

/// `fstatat`, which follows symbolic links.
pub fn status_at(path: &CStr) -> Result<Status> {
    // SAFETY: reads a C string and fills the stat64 that `stat_with` supplies.
    stat_with(|stat| unsafe { call(SYS_FSTATAT, [HERE, input(path), stat, 0]) })
}

/// `close`, for a descriptor that is ours, or whose owner has given it up.
pub fn close(fd: Fd) {
    // SAFETY: takes a number.
    let _ = unsafe { call(libc::SYS_close, [fd as usize]) };
}

/// Lends a descriptor that was just made to `body`, and closes it.
pub fn with_descriptor<T>(made: Result<Fd>, body: impl FnOnce(Fd) -> T) -> Result<T> {
    let fd = made?;
    let result = body(fd);
    close(fd);
    Ok(result)
}

/// `openat`. It never waits, and never makes a terminal the controlling one.
pub fn open(path: &CStr, flags: c_int) -> Result<Fd> {
    let flags = flags | libc::O_NONBLOCK | libc::O_NOCTTY | libc::O_CLOEXEC | libc::O_LARGEFILE;
    let arguments = [HERE, input(path), flags as usize, 0o666];
    // SAFETY: reads a C string.
    unsafe { call(libc::SYS_openat, arguments) }.map(|fd| fd as Fd)
}

/// `openat` with `O_APPEND`. Writes to the descriptor wait for room.
pub fn open_to_append(path: &CStr, flags: c_int) -> Result<Fd> {
    open(path, libc::O_WRONLY | libc::O_APPEND | flags).inspect(|&fd| make_blocking(fd))
}

/// `fcntl(F_SETFL)`, for a descriptor that appends, and whose flags nobody else shares.
pub fn make_blocking(fd: Fd) {
    let _ = control(fd, libc::F_SETFL, libc::O_APPEND);
}

fn control(fd: Fd, request: c_int, value: c_int) -> Result<c_int> {
    // SAFETY: the requests that are sent here take a plain number.
    unsafe { call(libc::SYS_fcntl, [fd as usize, request as usize, value as usize]) }
        .map(|it| it as c_int)
}

/// `fcntl(F_GETFL)`.
pub fn flags(fd: Fd) -> Result<c_int> {
    control(fd, libc::F_GETFL, 0)
}

/// `fcntl(F_GETFD)`: whether `fd` is open, and lacks `FD_CLOEXEC`.
pub fn survives_exec(fd: Fd) -> bool {
    control(fd, libc::F_GETFD, 0) == Ok(0)
}

/// `fcntl(F_DUPFD_CLOEXEC)`.
pub fn duplicate(fd: Fd) -> Result<Fd> {
    control(fd, libc::F_DUPFD_CLOEXEC, 3)
}

/// `fcntl(F_DUPFD_CLOEXEC)`, above the numbers that a host counts on, as far as its limit allows.
pub fn duplicate_high(fd: Fd) -> Result<Fd> {
    let from = |least| control(fd, libc::F_DUPFD_CLOEXEC, least);
    from(1000).or_else(|_| from(200)).or_else(|_| from(20))
}

/// `fcntl(F_DUPFD_CLOEXEC)` onto `wanted`. It does nothing if that number is in use.
pub fn duplicate_onto_free(fd: Fd, wanted: Fd) {
    match control(fd, libc::F_DUPFD_CLOEXEC, wanted) {
        Ok(other) if other != wanted => close(other),
        _ => {}
    }
}

/// `lseek`: where the next write will go. It fails beyond 2 GiB on a 32-bit target.
pub fn offset(fd: Fd) -> Result<u64> {
    // SAFETY: takes three numbers.
    unsafe { call(libc::SYS_lseek, [fd as usize, 0, libc::SEEK_CUR as usize]) }.map(|it| it as u64)
}

/// `openat` and one `read`: the start of a small file, such as one in sysfs.
pub fn start_of<'a>(path: &CStr, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    // SAFETY: fills `buffer`, whose length is given.
    let read = |fd| unsafe { call(libc::SYS_read, [fd as usize, output(buffer), buffer.len()]) };
    let length = with_descriptor(open(path, libc::O_RDONLY), read).ok()?.ok()?;
    buffer.get(..length)
}

/// `write`.
pub fn write(fd: Fd, bytes: &[u8]) -> Result<usize> {
    // SAFETY: reads `bytes`, whose length is given.
    unsafe { call(libc::SYS_write, [fd as usize, input(bytes), bytes.len()]) }
}

/// A `read` of one byte. It is `None` if the call brought none.
pub fn read_byte(fd: Fd) -> Result<Option<u8>> {
    let mut byte = 0u8;
    // SAFETY: fills `byte`, whose length is given.
    let count = unsafe { call(libc::SYS_read, [fd as usize, output(&mut byte), 1]) }?;
    Ok((count == 1).then_some(byte))
}

/// A `read` of 0 bytes, which passes through job control.
pub fn read_nothing(fd: Fd) -> Result {
    // SAFETY: with a length of 0, nothing is written.
    unsafe { call(libc::SYS_read, [fd as usize, output(&mut 0u8), 0]) }.map(drop)
}

/// `readlinkat`: the target of a symbolic link, cut to fit the buffer.
pub fn link_at<'a>(link: &CStr, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let arguments = [HERE, input(link), output(buffer), buffer.len()];
    // SAFETY: reads a C string and fills `buffer`, whose length is given.
    let length = unsafe { call(libc::SYS_readlinkat, arguments) }.ok()?;
    buffer.get(..length)
}

/// `getcwd`.
pub fn current_directory(buffer: &mut [u8]) -> Result<&[u8]> {
    // SAFETY: fills `buffer`, whose length is given.
    let length = unsafe { call(libc::SYS_getcwd, [output(buffer), buffer.len()]) }?;
    let path = buffer.get(..length.saturating_sub(1));
    path.filter(|path| path.starts_with(b"/")).ok_or(Errno(libc::ENOENT))
}
