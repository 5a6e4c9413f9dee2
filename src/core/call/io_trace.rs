//! What `--trace-evidence` records of a program's reads, writes and waits. With those, `--explain`
//! can tell whether the program missed what a flush had dropped, and what it was waiting for.

use super::environment::{self, Config, Library};
use super::report::{self, Report};
use super::request::Request;
use super::route;
use crate::port::descriptors::{self, Class};
use crate::port::terminals::Terminal;
use crate::port::traffic::Traffic;
use crate::port::turns::Turn;
use crate::port::watch;
use crate::settings::function::Function;
use crate::sys::time::{Span, now};
use crate::sys::{Errno, Fd, Result, file, inspect, tty};
use crate::trace::event::{EventKind, LONGEST_PATH, TraceEvent};
use core::cell::Cell;
use core::sync::atomic::Ordering::Relaxed;

/// The `request` of a wait for room that no single call makes.
const NONBLOCKING: &str = "O_NONBLOCK";
/// A program that goes on reading gets a record this often, which shows whether it keeps up.
const PERIOD: Span = Span::millis(500);

/// Whether anybody has asked for these records. It makes no system call.
pub(super) fn is_on() -> bool {
    environment::loaded().is_some_and(|it| it.has_evidence() && it.sink.is_some())
}

fn config() -> Option<&'static Config> {
    is_on().then(|| environment::get(Library::AllCalls))?
}

/// The master of a pty plays the device, so what is done there is not the program's turn.
fn terminal_of(fd: Fd) -> Option<&'static Terminal> {
    is_on().then_some(())?;
    watch::settle(fd);
    let is_terminal = descriptors::get(fd).class != Class::Other;
    let device = (is_terminal && !tty::is_master(fd)).then(|| tty::device(fd).ok())??;
    Terminal::of(device)
}

fn turn_of(fd: Fd) -> Option<&'static Turn> {
    terminal_of(fd).map(|terminal| &terminal.turn)
}

fn describe(fd: Fd) {
    record_with(&Request::new(Function::Port, fd), &|report| report.mark_port());
}

/// After an open, or a call that may have changed the modes. It records those if they are new.
pub fn describe_if_changed(fd: Fd) {
    let Some(traffic) = traffic_of(fd) else { return };
    let Ok(it) = tty::modes(fd) else { return };
    let words = [it.input, it.output, it.control, it.local, it.speed];
    let hash = words.into_iter().fold(1u32, |hash, word| hash.wrapping_mul(16_777_619) ^ word);
    if traffic.modes.swap(hash, Relaxed) != hash {
        describe(fd);
    }
}

/// What counts the bytes on `fd`, if its reads and writes are recorded.
pub(super) fn traffic_of(fd: Fd) -> Option<&'static Traffic> {
    terminal_of(fd).map(|terminal| &terminal.traffic)
}

fn record_with(request: &Request, write: &dyn Fn(&mut Report)) {
    config().inspect(|config| report::alone(config, request, write));
}

fn record(function: Function, fd: Fd, event: EventKind) {
    record_with(&Request::new(function, fd), &|report| report.emit(event));
}

/// Records a call on a terminal that has failed, and that no other record shows.
pub(super) fn failed(request: &Request, error: Errno) {
    let fd = request.fd;
    if is_on() && !tty::is_master(fd) && (inspect::is_terminal(fd) || tty::has_hung_up(fd)) {
        record_with(request, &|report| report.emit(EventKind::Return(Err(error))));
    }
}

/// Before a call that waits for input.
pub(super) fn asking(function: Function, fd: Fd) {
    if turn_of(fd).is_some_and(Turn::ask_needs_record) {
        record(function, fd, EventKind::Ask);
    }
}

/// After a wait for input that has ended with none.
pub(super) fn timed_out(fd: Fd) {
    let obeys_cts = || tty::modes(fd).is_ok_and(|modes| modes.control & libc::CRTSCTS != 0);
    let Some(terminal) = terminal_of(fd) else { return };
    terminal.traffic.timed_out.store(now());
    if terminal.turn.timed_out() && obeys_cts() {
        describe(fd);
    }
}

/// After a read.
pub(super) fn has_read(fd: Fd, result: Result<usize>) {
    match result {
        Ok(0) | Err(Errno(libc::EAGAIN | libc::EINTR)) => timed_out(fd),
        Ok(_) => match terminal_of(fd) {
            Some(it) if it.turn.read_needs_record() => record(Function::Read, fd, EventKind::Read),
            Some(it) if it.traffic.time_since_record(now()) > PERIOD => describe(fd),
            _ => {}
        },
        Err(error) => failed(&Request::new(Function::Read, fd), error),
    }
}

/// Records that a program which does not block has begun to wait for room, or has got some.
fn note_room(turn: &Turn, function: Function, fd: Fd, has_room: bool) {
    let request = Request::new(function, fd).named(NONBLOCKING);
    match (turn.set_lacks_room(!has_room), has_room) {
        (false, false) => record_with(&request, &|report| report.wait_for_room(0)),
        (true, true) => record_with(&request, &|report| report.emit(EventKind::Return(Ok(())))),
        _ => {}
    }
}

/// Before and after a `poll` or a `select` that waits for room.
pub(super) fn check_room(fd: Fd) {
    turn_of(fd).inspect(|turn| note_room(turn, Function::Poll, fd, inspect::has_room(fd)));
}

/// Runs a `write` of `count` bytes. Its record comes first, so that it cannot put time between
/// the write and a call that overtakes its bytes.
#[inline(never)]
pub(super) fn write(fd: Fd, count: usize, write: &dyn Fn() -> Result<usize>) -> Result<usize> {
    let request = Request::new(Function::Write, fd);
    let Some(Terminal { turn, traffic, .. }) = terminal_of(fd) else {
        return write().inspect_err(|&error| failed(&request, error));
    };
    let since_timeout =
        turn.has_timed_out().then(now).map(|time| time - traffic.timed_out.load(time));
    if turn.write_needs_record(inspect::delivered_in(fd).is_ok_and(|it| it > 0)) {
        record_with(&request, &|report| report.mark_write(since_timeout));
    }
    let blocks = || file::flags(fd).is_ok_and(|it| it & libc::O_NONBLOCK == 0);
    if (count > tty::USUAL_ROOM || !inspect::has_room(fd)) && blocks() && config().is_some() {
        let written = Cell::new(0);
        let result = route::traced(config(), &request, &|call| {
            call.report.wait_for_room(count);
            written.set(write()?);
            call.report.note_unwritten(count.saturating_sub(written.get()));
            Ok(())
        });
        return result.map(|()| written.get());
    }
    let result = write();
    match result {
        Ok(written) => {
            note_room(turn, Function::Write, fd, true);
            note_room(turn, Function::Write, fd, written == count || inspect::has_room(fd));
        }
        Err(Errno(libc::EAGAIN)) => note_room(turn, Function::Write, fd, false),
        Err(error) => failed(&request, error),
    }
    result
}

/// After an open that has failed, of a `path` that is named as ports are.
pub fn open_failed<'a>(path: impl FnOnce() -> &'a [u8], error: Errno) {
    let Some(config) = config().filter(|it| it.settings.devices.is_none()) else { return };
    let path = path();
    // Many a program tries /dev/tty only to learn whether it has a terminal.
    if descriptors::class_by_name(path) != Class::Other && !descriptors::is_alias(path) {
        let path = path.get(..LONGEST_PATH).or(Some(path));
        let mut record = TraceEvent { call: "open", path, ..TraceEvent::default() };
        config.record(&mut record, EventKind::Return(Err(error)));
    }
}

/// In the child of a `fork`. What its parent has written and read is not its own.
pub fn forked() {
    let Some(config) = config() else { return };
    descriptors::terminals().filter_map(|(fd, _)| traffic_of(fd)).for_each(Traffic::reset);
    config.mark(EventKind::Fork, None);
}

/// The process ends by its own choice, with the library still in it. musl does not tell us the `status`.
pub fn ends(status: Option<i32>) {
    let Some(config) = config() else { return };
    // A child of vfork would take its parent's counts.
    for (fd, entry) in descriptors::terminals().filter(|_| descriptors::claim()) {
        if traffic_of(fd).is_some_and(|it| entry.class != Class::InheritedPty || it.has_counts()) {
            describe(fd);
        }
    }
    config.mark(EventKind::End, status.map(|status| status as u8));
}
