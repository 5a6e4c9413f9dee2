//! A program's reads, writes and waits on terminals, for the settings that follow them:
//! `--flush-before`, `--flush-echo` and `--trace-evidence`.

use super::{flush_before, flush_echo, io_trace};
use crate::port::descriptors::{self, Class, Flag};
use crate::settings::function::Function;
use crate::sys::{Fd, Result};
use core::cell::Cell;

/// The most terminals that are followed through one `poll`.
const MOST_TERMINALS: usize = 16;

/// What a call of `poll`, `select` or `epoll_wait` waits for on one descriptor.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Interest {
    pub input: bool,
    pub room: bool,
}

/// Whether a read or a write of `fd` is to be followed. It makes no system call.
pub fn concerns(fd: Fd) -> bool {
    descriptors::get(fd).class != Class::Other && (io_trace::is_on() || flush_before::is_on())
}

/// Whether a `poll` or the like is to be followed. It makes no system call.
pub fn concerns_waits() -> bool {
    flush_before::is_in_a_request()
        || io_trace::is_on() && descriptors::terminals().next().is_some()
}

/// After stdio has taken `fd`, so that its reads and writes will pass us by.
pub fn stream_opened(fd: Fd) {
    descriptors::mark(fd, Flag::Stream);
    flush_before::warn_of_stream(fd);
}

/// Runs a `write` of `count` bytes. `taken` gives so many of its first bytes, once the kernel has taken them.
pub fn write<Bytes: Iterator<Item = u8>>(
    fd: Fd,
    count: usize,
    write: &dyn Fn() -> Result<usize>,
    taken: impl Fn(usize) -> Bytes,
) -> Result<usize> {
    if count > 0 {
        flush_before::writing(fd);
    }
    let echo = (count > 0).then(|| flush_echo::writing(fd, count)).flatten();
    let result = io_trace::write(fd, count, write);
    let written = result.unwrap_or(0);
    if let Some(traffic) = (written > 0).then(|| io_trace::traffic_of(fd)).flatten() {
        traffic.wrote(written, taken(written));
    }
    if let Some(echo) = echo {
        echo.end(written, &mut taken(written));
    }
    result
}

/// Runs a `read`. `byte_at` is its buffer, as far as the kernel has filled that.
#[inline(never)]
pub fn read<'a>(
    fd: Fd,
    read: &dyn Fn() -> Result<usize>,
    byte_at: &dyn Fn(usize) -> Option<&'a Cell<u8>>,
) -> Result<usize> {
    flush_before::end_request(fd);
    io_trace::asking(Function::Read, fd);
    let result = flush_echo::reading(fd, read, byte_at);
    if let Ok(count @ 1..) = result {
        let bytes = || (0..count).map_while(byte_at).map(Cell::get);
        io_trace::traffic_of(fd).inspect(|traffic| traffic.has_read(count, bytes()));
        // Another thread may have written a request while this read was waiting.
        flush_before::end_request(fd);
    }
    io_trace::has_read(fd, result);
    result
}

/// Runs a `poll` or the like, which returns 0 if its time has run out.
#[inline(never)]
pub fn wait(interest: &dyn Fn(Fd) -> Interest, wait: &dyn Fn() -> i32) -> i32 {
    let mut followed = [None; MOST_TERMINALS];
    let all = descriptors::terminals().map(|(fd, entry)| (fd, entry, interest(fd)));
    for (index, (fd, entry, interest)) in all.filter(|it| it.2 != Interest::default()).enumerate() {
        // What stdio reads after such a wait we would not see, so that wait proves nothing.
        let is_seen = entry.is(Flag::Used) || !descriptors::may_be_read_unseen(fd);
        if interest.input {
            flush_before::end_request(fd);
        }
        if interest.input && is_seen && !entry.is(Flag::Stream) {
            io_trace::asking(Function::Poll, fd);
        }
        if interest.room {
            io_trace::check_room(fd);
        }
        if let Some(place) = followed.get_mut(index) {
            *place = Some((fd, interest));
        }
    }
    let ready = wait();
    for (fd, interest) in followed.into_iter().flatten() {
        if interest.input && ready == 0 {
            io_trace::timed_out(fd);
        }
        if interest.room && ready > 0 {
            io_trace::check_room(fd);
        }
    }
    ready
}
