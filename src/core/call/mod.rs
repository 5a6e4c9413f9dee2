//! The way of a call. With nothing set it goes straight to the drain or the flush. Otherwise
//! `route` takes it through the device, the injection and the trace, and the file for its
//! kind of call applies the profile and the cures.

#![forbid(unsafe_code)]

mod admit;
pub mod close;
mod drain;
pub mod environment;
pub mod evidence;
mod flush;
mod flush_before;
mod flush_echo;
pub mod interpose;
pub mod io_trace;
mod report;
pub mod request;
mod route;
pub mod transfers;

use crate::cures::limits::{self, Limits};
use crate::poll::{self, Polled};
use crate::port::watch;
use crate::port::write_all::write_all;
use crate::posix;
use crate::settings::function::Function;
use crate::settings::{DrainCures, Quiet};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::OnSignal;
use crate::sys::{Cancel, Errno, Fd, Result, tty};
use core::ops::Range;
use environment::Library;
use libc::c_int;
use request::Request;

pub fn tcdrain(library: Library, fd: Fd) -> Result {
    match environment::get(library) {
        Some(config) if !config.is_idle => {
            route::by_settings(config, &Request::new(Function::Tcdrain, fd), &|call| call.drain())
        }
        Some(config) if config.is_linux() => tty::drain(fd, Cancel::Point),
        _ => posix::tcdrain(fd),
    }
}

pub fn tcflush(library: Library, fd: Fd, selector: c_int) -> Result {
    match environment::get(library) {
        Some(config) if !config.is_idle => {
            let request = Request::new(Function::Tcflush, fd).flushing(selector);
            route::by_settings(config, &request, &|call| call.flush(selector))
        }
        Some(config) if config.is_linux() => tty::flush(fd, selector),
        _ => posix::tcflush(fd, selector).inspect(|()| watch::flushed(fd, selector)),
    }
}

/// `termios_rs_drain_poll`. Only the answer that ends a drain is traced.
pub fn drain_poll(library: Library, fd: Fd) -> Result<Polled> {
    let (result, request) = (poll::drain(fd), Request::new(Function::DrainPoll, fd));
    let is_over = !matches!(result, Ok(Polled::Again(_)));
    if let config @ Some(_) = is_over.then(|| environment::get(library)).flatten() {
        route::traced(config, &request, &|_| result.map(drop))?;
    }
    result
}

/// A drain with a limit. Our own functions are traced, but obey only their arguments.
pub fn drain_with(library: Library, function: Function, fd: Fd, cures: DrainCures) -> Result {
    let Some(config) = environment::get(library) else {
        let limits = Limits::of(cures.timeout.map(Span::nanos), cures.stall.map(Span::nanos));
        let on_signal = if cures.retry { OnSignal::GoOn } else { OnSignal::Interrupt };
        return limits::admit_and_drain(fd, &limits, Cancel::Point, on_signal);
    };
    route::traced(Some(config), &Request::new(function, fd), &|call| {
        call.cures.drain = cures;
        call.drain()
    })
}

/// `termios_rs_send`. `write` takes a part of the `count` bytes, and puts it on record.
pub fn send(
    library: Library,
    fd: Fd,
    count: usize,
    timeout: Option<u64>,
    write: &dyn Fn(Range<usize>) -> Result<usize>,
    written: &mut usize,
) -> Result {
    let deadline = timeout.map_or(Instant::NEVER, |timeout| now() + Span::nanos(timeout));
    tty::check(fd)?;
    write_all(fd, count, deadline, Cancel::Point, write, written)?;
    let timeout = timeout.map(|_| (deadline - now()).as_nanos());
    drain_with(
        library,
        Function::Send,
        fd,
        DrainCures { retry: true, timeout, ..Default::default() },
    )
}

/// `termios_rs_flush_quiet`, whose quiet time was bad if there is none.
pub fn flush_quiet(library: Library, fd: Fd, quiet: Option<Quiet>) -> Result {
    let request = Request::new(Function::FlushQuiet, fd).flushing(libc::TCIFLUSH);
    route::traced(environment::get(library), &request, &|call| {
        quiet.ok_or_else(|| tty::normalize_errno(fd, Errno(libc::EINVAL)))?;
        call.cures.flush.quiet = quiet;
        call.flush(libc::TCIFLUSH)
    })
}
