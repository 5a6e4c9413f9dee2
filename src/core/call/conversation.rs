//! What `--trace-evidence` records of a program's reads and writes. With those, `--explain` can
//! tell whether the program missed what a flush had dropped.

use super::environment::{self, Active};
use super::report::Report;
use super::request::Request;
use super::route;
use crate::port::descriptors::{self, Class};
use crate::port::turns::{self, Turn};
use crate::port::{Port, watch};
use crate::posix::job_control;
use crate::settings::function::Function;
use crate::sys::time::Span;
use crate::sys::{Errno, Fd, Result, file, inspect, tty, wait};
use crate::trace::record::{Event, LONGEST_PATH};

/// `None` if nobody has asked for these records. It makes no system call.
fn active() -> Option<&'static Active> {
    environment::loaded().filter(|it| it.settings.evidence && it.has_all_calls && it.sink.is_some())
}

/// Whether a read or a write of `fd` may need a record. It makes no system call.
pub fn concerns(fd: Fd) -> bool {
    descriptors::get(fd).class != Class::Other && active().is_some()
}

/// The master of a pty plays the device, so what is done there is not the program's turn.
fn turn_of(fd: Fd) -> Option<&'static Turn> {
    if descriptors::get(fd).class == Class::Maybe {
        watch::identify(fd);
    }
    let is_terminal = descriptors::get(fd).class != Class::Other;
    Turn::of((is_terminal && !tty::is_master(fd)).then(|| tty::device(fd).ok())??)
}

#[inline(never)]
fn record(function: Function, fd: Fd, event: Event) {
    let request = Request::new(function, fd);
    if let Some(active) = active().filter(|it| route::is_selected(it, &request)) {
        let mut path = [0; LONGEST_PATH];
        let mut report = Report::begin(Some(active), true, &request, &Port::of(fd), &mut path);
        report.verdict(job_control::judge(&fd));
        report.mark(event);
    }
}

fn record_if(is_news: impl FnOnce(&Turn) -> bool, function: Function, fd: Fd, event: Event) {
    if turn_of(fd).is_some_and(is_news) && route::has_room() {
        record(function, fd, event);
    }
}

/// Before a read.
pub fn reading(fd: Fd) {
    if turns::is_asking_expected() {
        record_if(Turn::is_asking_news, Function::Read, fd, Event::Ask);
    }
}

/// After a read that has brought bytes.
pub fn has_read(fd: Fd) {
    record_if(Turn::is_read_news, Function::Read, fd, Event::Read);
}

/// Before a `poll` or the like, which waits for input on the descriptors that `includes` names.
/// What stdio reads after such a wait we would not see, so that wait proves nothing.
pub fn polling(includes: &dyn Fn(Fd) -> bool) {
    let is_seen = |&fd: &Fd| !descriptors::may_be_read_unseen(fd) || descriptors::get(fd).is_used;
    for (fd, _) in descriptors::terminals().filter(|it| !it.1.has_stream && is_seen(&it.0)) {
        if includes(fd) {
            record_if(Turn::is_asking_news, Function::Poll, fd, Event::Ask);
        }
    }
}

/// Runs a `write` of `count` bytes. Its record comes first, so that it cannot put time between
/// the write and a call that overtakes its bytes.
#[inline(never)]
pub fn write(fd: Fd, count: usize, write: &dyn Fn() -> Result) {
    let finds_input = || inspect::delivered_in(fd).is_ok_and(|it| it > 0);
    let is_ours = turn_of(fd).inspect(|turn| {
        if turn.is_write_news(fd > 2, finds_input()) && route::has_room() {
            record(Function::Write, fd, Event::Write);
        }
    });
    let may_block = || {
        let is_writable = wait::poll(fd, libc::POLLOUT, Span::ZERO, None) != Ok(0);
        (count > tty::SURE_ROOM || !is_writable)
            && file::flags(fd).is_ok_and(|it| it & libc::O_NONBLOCK == 0)
    };
    if is_ours.is_some() && may_block() && route::has_room() {
        let _ = route::by_arguments(
            active(),
            &Request::new(Function::Write, fd),
            &Default::default(),
            &|call| {
                call.report.wait_for_room(count);
                write()
            },
        );
    } else if write() == Err(Errno(libc::EIO)) && tty::has_hung_up(fd) && route::has_room() {
        record(Function::Write, fd, Event::Return(Err(Errno(libc::EIO))));
    }
}

/// The process ends by its own choice, and the library is still in it.
pub fn ending() {
    active().filter(|_| route::has_room()).inspect(|active| active.mark(Event::End));
}
