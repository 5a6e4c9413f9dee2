//! `--flush-before write`: the `tcflush(fd, TCIFLUSH)` that a program should have made before each
//! request. A request is the first write to a port since it was opened, read or waited on for input.

use super::environment::messages::show;
use super::environment::{self, Config};
use super::request::Request;
use super::route;
use crate::port::descriptors::{self, Class, Role};
use crate::port::{requests, watch};
use crate::posix::job_control::{self, Verdict};
use crate::settings::function::Function;
use crate::sys::{Fd, directory, inspect};
use crate::trace::event::{LONGEST_PATH, Note};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

fn config() -> Option<&'static Config> {
    environment::loaded().filter(|it| it.settings.cures.flush_before && it.has_all_calls)
}

pub fn is_on() -> bool {
    config().is_some()
}

/// Whether some port has had a request that no read or wait has followed.
pub fn is_in_a_request() -> bool {
    is_on() && requests::is_any_open()
}

/// Asks the kernel whether `fd` is a port whose requests get a flush, and keeps the answer.
fn find_role(config: &Config, fd: Fd) -> Role {
    if descriptors::get(fd).class == Class::Maybe {
        watch::identify(fd);
    }
    let verdict = job_control::judge(&fd);
    let device = inspect::device(fd)
        .ok()
        .filter(|&device| verdict != Verdict::Master && !config.is_console(fd, device, verdict));
    let role = device.map_or(Role::LeftAlone, |device| {
        requests::slot_of(device).map_or_else(|| say_once(config, fd, &TOO_MANY), Role::Port)
    });
    descriptors::mark_role(fd, role);
    role
}

/// Before a write. One that begins no request costs no system call.
pub fn writing(fd: Fd) {
    let (Some(config), entry) = (config(), descriptors::get(fd)) else { return };
    match entry.role {
        Role::LeftAlone => {}
        Role::Port(slot) if entry.has_requested && requests::is_open(slot) => {}
        // The descriptor may have become another terminal behind our back, so we ask at each request.
        _ => {
            if let Role::Port(slot) = find_role(config, fd) {
                requests::set_open(slot, true);
                descriptors::mark_requested(fd);
                flush(config, fd);
            }
        }
    }
}

/// The write goes ahead whatever comes of the flush, and meets the same error if there is one.
#[inline(never)]
fn flush(config: &Config, fd: Fd) {
    let request = Request::new(Function::Tcflush, fd).flushing(libc::TCIFLUSH);
    if route::has_room() && route::is_selected(config, &request) {
        let _ = route::by_settings(config, &request, &|call| {
            call.report.note(Note::FlushBefore);
            call.flush(libc::TCIFLUSH)
        });
    }
}

/// At a read or a wait for input, after which the next write is a request.
pub fn end_request(fd: Fd) {
    let Some(config) = config().filter(|_| requests::is_any_open()) else { return };
    let role = match descriptors::get(fd).role {
        Role::Unknown => find_role(config, fd),
        role => role,
    };
    if let Role::Port(slot) = role {
        requests::set_open(slot, false);
    }
}

/// A reason why the flag does not reach a port, and whether it has been given.
struct Warning(&'static str, AtomicBool);

static TOO_MANY: Warning =
    Warning(" gets no flush, since the program has used too many ports", AtomicBool::new(false));
static STREAM: Warning =
    Warning(" is used through stdio, whose reads and writes are not seen", AtomicBool::new(false));

pub fn warn_of_stream(fd: Fd) {
    let is_port = |config: &&Config| {
        descriptors::get(fd).class != Class::Other
            && matches!(find_role(config, fd), Role::Port(_))
            && route::is_selected(config, &Request::new(Function::Write, fd))
    };
    config().filter(is_port).map(|config| say_once(config, fd, &STREAM));
}

#[inline(never)]
fn say_once(config: &Config, fd: Fd, Warning(text, is_said): &Warning) -> Role {
    if !is_said.swap(true, Relaxed) {
        let mut path = [0; LONGEST_PATH];
        let path = directory::path_of(fd, &mut path).unwrap_or(b"a port");
        config.say(&|line| _ = show(line.add("--flush-before: "), path).add(text));
    }
    Role::LeftAlone
}
