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

use crate::poll::{self, Polled};
use crate::port::watch;
use crate::port::write_all::write_all;
use crate::posix;
use crate::settings::Cures;
use crate::settings::function::Function;
use crate::sys::time::{Instant, Span, now};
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
        route::by_arguments(config, &request, &Cures::default(), &|_| result.map(drop))?;
    }
    result
}

/// A drain with a limit. Our own functions are traced, but obey only their arguments.
pub fn drain_with(library: Library, function: Function, fd: Fd, cures: &Cures) -> Result {
    let request = Request::new(function, fd);
    route::by_arguments(environment::get(library), &request, cures, &|call| call.drain())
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
    let mut cures = Cures::default();
    (cures.drain.retry, cures.drain.timeout) =
        (true, timeout.map(|_| (deadline - now()).as_nanos()));
    drain_with(library, Function::Send, fd, &cures)
}

/// `termios_rs_flush_quiet`. With no quiet time among the cures, that argument was bad.
pub fn flush_with(library: Library, fd: Fd, cures: &Cures) -> Result {
    let request = Request::new(Function::FlushQuiet, fd).flushing(libc::TCIFLUSH);
    route::by_arguments(environment::get(library), &request, cures, &|call| match cures.flush.quiet
    {
        Some(_) => call.flush(libc::TCIFLUSH),
        None => Err(tty::normalize_errno(fd, Errno(libc::EINVAL))),
    })
}
