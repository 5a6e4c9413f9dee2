//! `--flush-before write`: the `tcflush(fd, TCIFLUSH)` that a program should have made before each
//! request. A request is the first write to a port since it was opened, read or waited on for input.

use super::environment::{self, Config, Library};
use super::request::Request;
use super::{flush_echo, report, route};
use crate::port::descriptors::{self, Class, Flag};
use crate::port::watch;
use crate::posix::job_control::{self, Verdict};
use crate::settings::function::Function;
use crate::settings::table::DEFAULT_QUIET_CAP;
use crate::settings::{Length, Quiet};
use crate::sys::{Fd, inspect};
use crate::trace::event::{EventKind, Note};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// It makes no system call.
pub fn is_on() -> bool {
    environment::loaded().is_some_and(|it| it.settings.cures.follow_requests() && it.has_all_calls)
}

fn config() -> Option<&'static Config> {
    is_on().then(|| environment::get(Library::AllCalls))?
}

/// Whether some port has had a request that no read or wait has followed.
pub fn is_in_a_request() -> bool {
    is_on() && descriptors::terminals().any(|(_, entry)| entry.is(Flag::InRequest))
}

/// Asks the kernel whether `fd` is a port whose requests get a flush, and keeps the answer.
fn is_port(config: &Config, fd: Fd) -> bool {
    watch::settle(fd);
    let verdict = job_control::judge(&fd);
    let device = inspect::device(fd).ok().filter(|_| verdict != Verdict::Master);
    let is_console = device.is_some_and(|device| config.is_console(fd, device, verdict));
    if is_console && !descriptors::get(fd).is(Flag::LeftAlone) {
        report::alone(config, &Request::new(Function::Write, fd), &|it| it.emit(EventKind::Skip));
    }
    let is_port = device.is_some() && !is_console;
    descriptors::mark_if(fd, Flag::Flushed, is_port);
    descriptors::mark_if(fd, Flag::LeftAlone, !is_port);
    is_port
}

/// A request that begins or ends on one descriptor of a port does so on all, however they were opened.
fn mark_request(fd: Fd, is_in_a_request: bool) {
    let is_on_it = |other, class| match (descriptors::get(fd).class, class) {
        (Class::Port(own), Class::Port(slot)) => own == slot,
        _ => other == fd || inspect::device(other) == inspect::device(fd),
    };
    for (other, entry) in descriptors::terminals().filter(|it| it.1.is(Flag::Requested)) {
        if entry.is(Flag::InRequest) != is_in_a_request && is_on_it(other, entry.class) {
            descriptors::mark_if(other, Flag::InRequest, is_in_a_request);
        }
    }
}

/// Before a write. One that begins no request costs no system call.
pub fn writing(fd: Fd) {
    let entry = descriptors::get(fd);
    if !entry.is(Flag::LeftAlone) && !entry.is(Flag::InRequest) {
        config().inspect(|config| begin_request(config, fd));
    }
}

/// The write goes ahead whatever comes of the flush, and meets the same error if there is one.
#[inline(never)]
fn begin_request(config: &Config, fd: Fd) {
    // The descriptor may have become another terminal behind our back, so we ask at each request.
    if !is_port(config, fd) {
        return;
    }
    descriptors::mark(fd, Flag::Requested);
    mark_request(fd, true);
    let request = Request::new(Function::Tcflush, fd).flushing(libc::TCIFLUSH);
    let is_wanted = config.settings.cures.flush_before || !flush_echo::has_given_up(fd);
    if is_wanted && request.is_selected(config) {
        let _ = route::by_settings(config, &request, &|call| {
            call.report.note(Note::FlushBefore);
            if let Some(time) = flush_echo::before_flush(fd) {
                let quiet = Quiet { time: Length::Time(time.as_nanos()), cap: DEFAULT_QUIET_CAP };
                call.cures.flush.quiet.get_or_insert(quiet);
            }
            call.flush(libc::TCIFLUSH)
        });
    }
}

/// At a read or a wait for input, after which the next write is a request.
pub fn end_request(fd: Fd) {
    let (entry, is_port) = (descriptors::get(fd), || config().is_some_and(|it| is_port(it, fd)));
    if is_in_a_request() && !entry.is(Flag::LeftAlone) && (entry.is(Flag::Flushed) || is_port()) {
        mark_request(fd, false);
    }
}

/// Says once that the flag does not reach a port.
pub fn warn_of_stream(fd: Fd) {
    static IS_SAID: AtomicBool = AtomicBool::new(false);
    let Some(config) = (descriptors::get(fd).class != Class::Other).then(config).flatten() else {
        return;
    };
    let is_selected = || Request::new(Function::Write, fd).is_selected(config);
    if is_port(config, fd) && is_selected() && !IS_SAID.swap(true, Relaxed) {
        let is_echo = config.settings.cures.flush_echo;
        let flag = if is_echo { "--flush-echo: " } else { "--flush-before: " };
        config.say_of(fd, [flag, " is used through stdio, whose reads and writes are not seen"]);
    }
}
