//! Reads and writes. A write to a port goes on record, and of the others we only note that
//! their descriptor has been used.

use super::next;
use super::termios::read_checked;
use core::cell::Cell;
use core::ffi::c_void;
use core::slice::from_raw_parts;
use libc::{c_int, c_long, iovec, size_t, ssize_t};
use termios_rs_core::call::transfers;
use termios_rs_core::port::{descriptors, watch};
use termios_rs_core::sys::{Cancel, Result, raw};

/// For a call before our constructor has run.
///
/// # Safety
/// As for the system call.
#[cold]
unsafe fn without_libc(number: c_long, fd: c_int, address: usize, count: usize) -> ssize_t {
    // SAFETY: passed on to our caller.
    unsafe { raw(Cancel::Point, number, [fd as usize, address, count, 0]) }
}

fn from_c(count: ssize_t) -> Result<usize> {
    usize::try_from(count).map_err(|_| errno::errno())
}

fn to_c(result: Result<usize>) -> ssize_t {
    result.map_or_else(|error| crate::to_c(Err(error)) as ssize_t, |count| count as ssize_t)
}

/// The bytes in the list of a `writev`, as far as that can be read.
fn length_of(pieces: *const iovec, count: c_int) -> usize {
    let piece = |index| read_checked::<iovec>(pieces.wrapping_add(index).expose_provenance());
    (0..(count as usize).min(1024))
        .map_while(piece)
        .fold(0, |sum, it| sum.saturating_add(it.iov_len))
}

fn needs_no_watching(fd: c_int) -> bool {
    let entry = descriptors::get(fd);
    entry.is_used && !entry.may_be_port() && !transfers::concerns(fd)
}

/// Runs `write` as [`recorded`] does, and shows it to the settings that follow writes.
///
/// # Safety
/// As for [`recorded`].
#[inline(never)]
unsafe fn watched(
    fd: c_int,
    pieces: *const iovec,
    count: usize,
    length: &dyn Fn() -> usize,
    write: &dyn Fn() -> ssize_t,
) -> ssize_t {
    // SAFETY: passed on to our caller.
    let write = || unsafe { recorded(fd, pieces, count, write) };
    if !transfers::concerns(fd) {
        return write();
    }
    let taken = |written| {
        // SAFETY: the kernel has read the list and so many bytes from its pieces, or else we read none of either.
        unsafe { taken(pieces, if written == 0 { 0 } else { count }, written) }.flatten().copied()
    };
    to_c(transfers::write(fd, length(), &|| from_c(write()), taken))
}

/// The first `left` bytes in a list of `count` pieces.
///
/// # Safety
/// The list and those bytes must be readable for as long as the result is used.
unsafe fn taken<'a>(
    pieces: *const iovec,
    count: usize,
    mut left: usize,
) -> impl Iterator<Item = &'a [u8]> + Clone {
    // SAFETY: our caller vouches for the list.
    (0..count).map(move |index| unsafe { pieces.add(index).read() }).filter_map(move |piece| {
        let length = piece.iov_len.min(left);
        left -= length;
        // SAFETY: our caller vouches for the bytes.
        (length > 0).then(|| unsafe { from_raw_parts(piece.iov_base.cast(), length) })
    })
}

/// Runs `write`, whose bytes are those of `pieces`.
///
/// # Safety
/// The pieces must be readable as far as `write` says that it has written them.
unsafe fn recorded(
    fd: c_int,
    pieces: *const iovec,
    count: usize,
    write: impl Fn() -> ssize_t,
) -> ssize_t {
    let under_way = watch::writing(fd);
    let written = write();
    if let (Some(under_way), Ok(length @ 1..)) = (under_way, usize::try_from(written)) {
        // SAFETY: the kernel has read the list, and so many bytes from its pieces.
        watch::wrote(fd, under_way.end(unsafe { taken(pieces, count, length) }));
    }
    written
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn write(fd: c_int, bytes: *const c_void, count: size_t) -> ssize_t {
    // SAFETY: each arm passes the caller's own arguments on.
    unsafe {
        match next::WRITE.get() {
            None => without_libc(libc::SYS_write, fd, bytes as usize, count),
            Some(write) if needs_no_watching(fd) => write(fd, bytes, count),
            Some(write) => {
                let piece = iovec { iov_base: bytes.cast_mut(), iov_len: count };
                watched(fd, &piece, 1, &|| count, &|| write(fd, bytes, count))
            }
        }
    }
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn writev(fd: c_int, pieces: *const iovec, count: c_int) -> ssize_t {
    // SAFETY: each arm passes the caller's own arguments on.
    unsafe {
        match next::WRITEV.get() {
            None => without_libc(libc::SYS_writev, fd, pieces as usize, count as usize),
            Some(writev) if needs_no_watching(fd) => writev(fd, pieces, count),
            Some(writev) => {
                watched(fd, pieces, count as usize, &|| length_of(pieces, count), &|| {
                    writev(fd, pieces, count)
                })
            }
        }
    }
}

/// Runs `read`, which fills these `count` pieces, and shows it to the settings that follow reads.
///
/// # Safety
/// The pieces must be readable as far as `read` says that it has filled them.
unsafe fn followed(
    fd: c_int,
    pieces: *const iovec,
    count: usize,
    read: &dyn Fn() -> ssize_t,
) -> ssize_t {
    let filled = Cell::new(0);
    let byte_at = |mut index: usize| {
        (index < filled.get()).then_some(())?;
        // SAFETY: the kernel has read the list, since it has filled something.
        let mut list = (0..count).map(|at| unsafe { pieces.add(at).read() });
        let piece =
            list.find(|piece| index.checked_sub(piece.iov_len).map(|rest| index = rest).is_none())?;
        // SAFETY: the kernel has just written that byte for the caller, who is still in its call.
        Some(unsafe { &*piece.iov_base.cast::<Cell<u8>>().add(index) })
    };
    to_c(transfers::read(fd, &|| from_c(read()).inspect(|&count| filled.set(count)), &byte_at))
}

macro_rules! reads {
    ($($name:ident $next:ident $number:ident($into:ty, $count:ty $(, $room:ident)?);)*) => {$(
        /// # Safety
        /// As for libc's.
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(fd: c_int, into: $into, count: $count $(, $room: size_t)?) -> ssize_t {
            if !descriptors::get(fd).is_used {
                descriptors::mark_used(fd);
            }
            // SAFETY: the caller's own arguments.
            let read = || unsafe {
                match next::$next.get() {
                    Some(read) => read(fd, into, count $(, $room)?),
                    None => without_libc(libc::$number, fd, into as usize, count as usize),
                }
            };
            if !transfers::concerns(fd) {
                return read();
            }
            let piece = iovec { iov_base: into as *mut c_void, iov_len: count as usize };
            // SAFETY: the caller's own list, or its buffer as a list of one.
            unsafe {
                match libc::$number {
                    libc::SYS_readv => followed(fd, into as *const iovec, count as usize, &read),
                    _ => followed(fd, &piece, 1, &read),
                }
            }
        }
    )*};
}

reads! {
    read READ SYS_read(*mut c_void, size_t);
    readv READV SYS_readv(*const iovec, c_int);
    __read_chk READ_CHK SYS_read(*mut c_void, size_t, room);
}

const _: [unsafe extern "C" fn(c_int, *const c_void, size_t) -> ssize_t; 2] = [write, libc::write];
const _: [unsafe extern "C" fn(c_int, *mut c_void, size_t) -> ssize_t; 2] = [read, libc::read];
const _: [unsafe extern "C" fn(c_int, *const iovec, c_int) -> ssize_t; 4] =
    [writev, libc::writev, readv, libc::readv];
