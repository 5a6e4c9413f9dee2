//! The way of a call when something is set: device, injection, job control, and
//! then the drain or the flush. With nothing set, none of this runs.

mod background;
mod deadline;
mod drain;
mod flush;
mod inject;
mod zos;

use crate::config::{self, Config};
use crate::settings::rules::Function;
use crate::settings::{DrainOverrides, FlushOverrides, Profile, Quiet};
use crate::sys::time::{MILLISECOND, NEVER, Nanos};
use crate::sys::{Cancel, Errno, Fd, Result, tty};
use crate::trace::Report;
use crate::trace::record::{LONGEST_PATH, Record};
use libc::c_int;

pub struct Call<'a> {
    fd: Fd,
    profile: Profile,
    skip_background: bool,
    report: Report<'a>,
}

/// A drain is a cancellation point, and a flush is not.
fn cancellation(function: Function) -> Cancel {
    match function {
        Function::Drain => Cancel::Point,
        Function::Flush => Cancel::Never,
    }
}

/// The settings, if they apply to this descriptor.
fn selected(fd: Fd) -> Option<&'static Config> {
    let applies = |list| crate::devices::include(list, fd);
    config::get().filter(|config| config.settings.devices.is_none_or(applies))
}

/// Runs `body` as a traced call, under the default profile.
#[inline(never)]
fn run(
    config: Option<&Config>,
    (call, fd, selector): (&'static str, Fd, Option<c_int>),
    body: &dyn Fn(&mut Call) -> Result,
) -> Result {
    let (sink, json) = config.map_or((None, false), |it| (it.sink.as_ref(), it.settings.json));
    let record = Record { call, fd, selector, ..Record::default() };
    let mut path = [0; LONGEST_PATH];
    let mut call = Call {
        fd,
        profile: Profile::Posix,
        skip_background: false,
        report: Report::begin(sink, json, record, &mut path),
    };
    let result = body(&mut call);
    call.report.end(result)
}

/// `tcflush` if there is a selector, and else `tcdrain`.
#[inline(never)]
fn adjusted(profile: Profile, fd: Fd, selector: Option<c_int>) -> Result {
    let config = selected(fd);
    let settings = config.map(|config| &config.settings);
    let (name, function) = match selector {
        Some(_) => ("tcflush", Function::Flush),
        None => ("tcdrain", Function::Drain),
    };
    run(config, (name, fd, selector), &|call| {
        call.profile = profile;
        call.skip_background = settings.is_some_and(|it| it.skip_background);
        let (drain, flush) = settings.map(|it| (it.drain, it.flush)).unwrap_or_default();
        inject::around(call, settings.map(|it| &it.inject), function, |call| match selector {
            Some(selector) => flush::run(call, selector, flush, Ok(())),
            None => drain::run(call, drain),
        })
    })
}

pub fn tcdrain(fd: Fd) -> Result {
    match config::get() {
        None => crate::drain::tcdrain(fd),
        Some(config) => adjusted(config.settings.profile, fd, None),
    }
}

pub fn tcflush(fd: Fd, selector: c_int) -> Result {
    match config::get() {
        None => crate::flush::tcflush(fd, selector),
        Some(config) => adjusted(config.settings.profile, fd, Some(selector)),
    }
}

fn milliseconds(count: c_int) -> Option<Nanos> {
    Nanos::try_from(count).ok().map(|count| count * MILLISECOND)
}

pub fn drain_timeout(fd: Fd, timeout_ms: c_int) -> Result {
    let timeout = milliseconds(timeout_ms);
    let wanted = DrainOverrides { timeout, ..DrainOverrides::default() };
    let names = ("termios_rs_drain_timeout", fd, None);
    run(selected(fd), names, &|call| drain::run(call, wanted))
}

pub fn flush_quiet(fd: Fd, quiet_ms: c_int, timeout_ms: c_int) -> Result {
    let names = ("termios_rs_flush_quiet", fd, Some(libc::TCIFLUSH));
    run(selected(fd), names, &|call| {
        let time = milliseconds(quiet_ms).ok_or_else(|| tty::explain(fd, Errno(libc::EINVAL)))?;
        let quiet = Some(Quiet { time, cap: milliseconds(timeout_ms).unwrap_or(NEVER) });
        let wanted = FlushOverrides { quiet, ..FlushOverrides::default() };
        flush::run(call, libc::TCIFLUSH, wanted, Err(Errno(libc::ETIMEDOUT)))
    })
}
