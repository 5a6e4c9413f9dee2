//! A program's reads, writes and waits on terminals, for the settings that follow them:
//! `--flush-before`, `--flush-echo` and `--trace-evidence`.

use super::{flush_before, flush_echo, io_trace};
use crate::port::descriptors::{self, Class};
use crate::settings::function::Function;
use crate::sys::{Fd, Result};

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
    descriptors::mark_stream(fd);
    flush_before::warn_of_stream(fd);
}

/// Runs a `write` of `count` bytes.
pub fn write(fd: Fd, count: usize, write: &dyn Fn() -> Result<usize>) -> Result<usize> {
    if count > 0 {
        flush_before::writing(fd);
        flush_echo::writing(fd);
    }
    io_trace::write(fd, count, write)
}

/// After a write of these `count` bytes.
pub fn wrote(fd: Fd, count: usize, mut bytes: impl Iterator<Item = u8> + Clone) {
    io_trace::traffic_of(fd).inspect(|traffic| traffic.wrote(count, bytes.clone()));
    flush_echo::wrote(fd, count, &mut bytes);
}

/// Within a read, once that has brought these `count` bytes.
pub fn brought(fd: Fd, count: usize, bytes: impl Iterator<Item = u8>) {
    io_trace::traffic_of(fd).inspect(|traffic| traffic.has_read(count, bytes));
}

/// Runs a `read`.
#[inline(never)]
pub fn read(fd: Fd, read: &dyn Fn() -> Result<usize>) -> Result<usize> {
    flush_before::end_request(fd);
    io_trace::asking(Function::Read, fd);
    let result = flush_echo::reading(fd, read);
    // Another thread may have written a request while this read was waiting.
    if result.is_ok_and(|count| count > 0) {
        flush_before::end_request(fd);
    }
    io_trace::has_read(fd, result);
    result
}

/// Runs a `poll` or the like, which returns 0 if its time has run out.
#[inline(never)]
pub fn wait(interest: &dyn Fn(Fd) -> Interest, wait: &dyn Fn() -> i32) -> i32 {
    let mut followed = [None; MOST_TERMINALS];
    let wanted = descriptors::terminals()
        .map(|(fd, _)| (fd, interest(fd)))
        .filter(|it| it.1 != Interest::default());
    for (index, (fd, interest)) in wanted.enumerate() {
        // What stdio reads after such a wait we would not see, so that wait proves nothing.
        let entry = descriptors::get(fd);
        let is_seen = !entry.has_stream && (entry.is_used || !descriptors::may_be_read_unseen(fd));
        if interest.input {
            flush_before::end_request(fd);
        }
        if interest.input && is_seen {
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
