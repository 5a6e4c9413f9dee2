//! Reads and writes. A write to a port goes on record, and of the others we only note that
//! their descriptor has been used.

use super::termios::read_checked;
use core::cell::Cell;
use core::ffi::c_void;
use core::slice::from_raw_parts;
use libc::{c_int, c_long, iovec, size_t, ssize_t};
use termios_rs_core::call::transfers;
use termios_rs_core::port::descriptors::{self, Flag};
use termios_rs_core::port::watch;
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
    let piece = |index| read_checked::<iovec>(pieces.wrapping_add(index).expose_provenance(), 0);
    (0..(count as usize).min(1024))
        .map_while(piece)
        .fold(0, |sum, it| sum.saturating_add(it.iov_len))
}

fn needs_no_watching(fd: c_int) -> bool {
    let entry = descriptors::get(fd);
    entry.is(Flag::Used) && !entry.may_be_port() && !transfers::concerns(fd)
}

/// The list of a `readv` or a `writev`, and its length. The buffer of a `read` or a `write` is a list of one.
type Pieces = (*const iovec, usize);
type Libc<'a> = &'a dyn Fn() -> ssize_t;

/// Runs `write`, puts its bytes on record, and shows it to the settings that follow writes.
///
/// # Safety
/// The pieces must be readable as far as `write` says that it has written them.
#[inline(never)]
unsafe fn watched(fd: c_int, pieces: Pieces, length: &dyn Fn() -> usize, write: Libc) -> ssize_t {
    // SAFETY: it is only given a count of bytes that the kernel has read from the pieces.
    let taken = |written| unsafe { taken(pieces, written) };
    let write = || {
        let under_way = watch::writing(fd);
        let result = from_c(write());
        if let (Some(under_way), Ok(written @ 1..)) = (under_way, result) {
            watch::wrote(fd, under_way.end(taken(written)));
        }
        result
    };
    to_c(match transfers::concerns(fd) {
        true => transfers::write(fd, length(), &write, |written| taken(written).flatten().copied()),
        false => write(),
    })
}

/// The first `left` bytes of the pieces.
///
/// # Safety
/// Unless `left` is 0, the list and those bytes must be readable for as long as the result is used.
unsafe fn taken<'a>((list, count): Pieces, mut left: usize) -> impl Iterator<Item = &'a [u8]> {
    (0..count).map_while(move |index| {
        // SAFETY: our caller vouches for the list.
        let piece = (left > 0).then(|| unsafe { list.add(index).read() })?;
        let length = piece.iov_len.min(left);
        left -= length;
        // SAFETY: our caller vouches for the bytes.
        let bytes = (length > 0).then(|| unsafe { from_raw_parts(piece.iov_base.cast(), length) });
        Some(bytes.unwrap_or_default())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn write(fd: c_int, bytes: *const c_void, count: size_t) -> ssize_t {
    // SAFETY: each arm passes the caller's own arguments on.
    unsafe {
        match next!(write: fn(c_int, *const c_void, size_t) -> ssize_t).get() {
            None => without_libc(libc::SYS_write, fd, bytes as usize, count),
            Some(write) if needs_no_watching(fd) => write(fd, bytes, count),
            Some(write) => {
                let piece = iovec { iov_base: bytes.cast_mut(), iov_len: count };
                watched(fd, (&piece, 1), &|| count, &|| write(fd, bytes, count))
            }
        }
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn writev(fd: c_int, pieces: *const iovec, count: c_int) -> ssize_t {
    // SAFETY: each arm passes the caller's own arguments on.
    unsafe {
        match next!(writev: fn(c_int, *const iovec, c_int) -> ssize_t).get() {
            None => without_libc(libc::SYS_writev, fd, pieces as usize, count as usize),
            Some(writev) if needs_no_watching(fd) => writev(fd, pieces, count),
            Some(writev) => {
                let length = || length_of(pieces, count);
                watched(fd, (pieces, count as usize), &length, &|| writev(fd, pieces, count))
            }
        }
    }
}

/// Runs `read`, which fills the pieces, and shows it to the settings that follow reads.
///
/// # Safety
/// The pieces must be readable as far as `read` says that it has filled them.
unsafe fn followed(fd: c_int, (pieces, count): Pieces, read: Libc) -> ssize_t {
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
    ($($name:ident $number:ident($into:ty, $count:ty $(, $room:ident: $room_kind:ty)?);)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(fd: c_int, into: $into, count: $count $(, $room: $room_kind)?) -> ssize_t {
            descriptors::mark(fd, Flag::Used);
            // SAFETY: the caller's own arguments.
            let read = || unsafe {
                match next!($name: fn(c_int, $into, $count $(, $room_kind)?) -> ssize_t).get() {
                    Some(read) => read(fd, into, count $(, $room)?),
                    None => without_libc(libc::$number, fd, into as usize, count as usize),
                }
            };
            if !transfers::concerns(fd) {
                return read();
            }
            let piece = iovec { iov_base: into as *mut c_void, iov_len: count as usize };
            let is_list = libc::$number == libc::SYS_readv;
            let pieces = if is_list { (into as *const iovec, count as usize) } else { (&raw const piece, 1) };
            // SAFETY: the caller's own list, or its buffer as a list of one.
            unsafe { followed(fd, pieces, &read) }
        }
    )*};
}

reads! {
    read SYS_read(*mut c_void, size_t);
    readv SYS_readv(*const iovec, c_int);
    __read_chk SYS_read(*mut c_void, size_t, room: size_t);
}

const _: [unsafe extern "C" fn(c_int, *const c_void, size_t) -> ssize_t; 2] = [write, libc::write];
const _: [unsafe extern "C" fn(c_int, *mut c_void, size_t) -> ssize_t; 2] = [read, libc::read];
const _: [unsafe extern "C" fn(c_int, *const iovec, c_int) -> ssize_t; 4] =
    [writev, libc::writev, readv, libc::readv];
