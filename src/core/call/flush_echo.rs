//! `--flush-echo`: on a two-wire line a master hears its own request, so we read back what it has written.

use super::environment::{self, Config, Library};
use super::request::Request;
use super::route;
use crate::port::descriptors::{self, Role};
use crate::port::frame::Frame;
use crate::port::terminals::{Caller, Terminal};
use crate::settings::function::Function;
use crate::sys::time::{Instant, Span, now};
use crate::sys::{Errno, Fd, Result, file, inspect, ppoll, tty};
use crate::trace::event::Note;
use core::cell::Cell;
use core::sync::atomic::Ordering::Relaxed;

/// How long after its time on the wire an echo may come. An adapter may hold input back for 16 ms.
const LATEST: Span = Span::millis(50);

/// The state of the port behind `fd`. It makes no system call unless the flag is on.
fn terminal_of(fd: Fd) -> Option<&'static Terminal> {
    environment::loaded().filter(|it| it.settings.cures.flush_echo && it.has_all_calls)?;
    Terminal::of(inspect::device(fd).ok()?)
}

pub fn has_given_up(fd: Fd) -> bool {
    terminal_of(fd).is_some_and(|terminal| terminal.lacks_echo.load(Relaxed))
}

/// The state of the port behind `fd`, if we are to drop the echo of a write to it.
fn echoing_port(fd: Fd) -> Option<&'static Terminal> {
    let terminal = (descriptors::get(fd).role == Role::Port).then(|| terminal_of(fd))?;
    terminal.filter(|it| !it.lacks_echo.load(Relaxed))
}

/// Runs a `read` of the program's. Ours would block behind it. If it has taken the echo, ours
/// would take the reply.
pub fn reading(fd: Fd, read: &dyn Fn() -> Result<usize>) -> Result<usize> {
    let Some(terminal) = terminal_of(fd) else { return read() };
    Caller::during(Some(&terminal.reader), || {
        read().inspect(|&count| _ = terminal.was_read.fetch_or(count > 0, Relaxed))
    })
}

/// Before a write.
pub fn writing(fd: Fd) {
    echoing_port(fd).inspect(|terminal| terminal.was_read.store(false, Relaxed));
}

/// After a write of these `count` bytes.
pub fn wrote(fd: Fd, count: usize, bytes: &mut dyn Iterator<Item = u8>) {
    if let Some(terminal) = echoing_port(fd) {
        environment::get(Library::AllCalls).inspect(|it| drop_echo(it, fd, terminal, count, bytes));
    }
}

#[inline(never)]
fn drop_echo(
    config: &Config,
    fd: Fd,
    terminal: &Terminal,
    count: usize,
    bytes: &mut dyn Iterator<Item = u8>,
) {
    let request = Request::new(Function::Read, fd).named("echo");
    let Some(modes) = inspect::flags(fd).ok().filter(|_| request.is_selected(config)) else {
        return;
    };
    let is_raw = modes.local & (libc::ICANON | libc::ECHO) == 0 && modes.output & libc::OPOST == 0;
    if !is_raw || file::flags(fd).is_ok_and(|it| it & libc::O_ACCMODE != libc::O_RDWR) {
        if !terminal.was_unsuitable.swap(true, Relaxed) {
            let rest =
                " keeps its echo while it is not open for reading, or has ICANON, ECHO or OPOST";
            config.say_of(fd, ["--flush-echo: ", rest]);
        }
        return;
    }
    let bytes = Cell::new(Some(bytes));
    let result = route::by_arguments(Some(config), &request, &Default::default(), &|call| {
        let frame = call.port.framing().map_or(Frame(0), |framing| framing.frame);
        let end = now() + frame.at_most(count.try_into().unwrap_or(u32::MAX)) + LATEST;
        let mut dropped = 0;
        let result = bytes.take().into_iter().flatten().try_for_each(|written| {
            let heard = next_byte(fd, terminal, end)?;
            dropped += 1;
            if heard == written { Ok(()) } else { Err(Errno(libc::EBADMSG)) }
        });
        call.report.note(Note::FlushEcho);
        call.report.dropped_input(dropped);
        result
    });
    let rest = match result.map_err(|error| error.0) {
        Ok(()) => return,
        // The program will meet a hang-up by itself, and the port may come back.
        Err(_) if tty::check(fd).is_err() => return,
        Err(libc::EBADMSG) => {
            " gave an echo that differs from the write; the bytes up to the difference are lost, and the port is left alone from now on"
        }
        Err(libc::EBUSY) => {
            " is being read by another thread, which gets the echo; the port is left alone from now on"
        }
        Err(_) => " gave no echo of the whole write in time; the port is left alone from now on",
    };
    if !terminal.lacks_echo.swap(true, Relaxed) {
        config.say_of(fd, ["--flush-echo: ", rest]);
    }
}

/// One byte at a time, since a byte that was read cannot be put back.
fn next_byte(fd: Fd, terminal: &Terminal, end: Instant) -> Result<u8> {
    loop {
        // The clock comes first, so that we give up only on a look that was taken after the end.
        let time = now();
        if terminal.reader.is_another_thread() || terminal.was_read.load(Relaxed) {
            return Err(Errno(libc::EBUSY));
        }
        if inspect::queued_in(fd)? > 0 {
            match file::read_byte(fd) {
                Ok(Some(byte)) => return Ok(byte),
                Ok(None) | Err(Errno(libc::EAGAIN | libc::EINTR)) => {}
                Err(error) => return Err(error),
            }
        }
        if time >= end || time == Instant::BOOT {
            return Err(Errno(libc::ETIMEDOUT));
        }
        // A poll does not wake for fewer bytes than VMIN.
        let _ = ppoll::poll(fd, libc::POLLIN, Span::millis(1));
    }
}
