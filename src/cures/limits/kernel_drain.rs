//! The kernel's wait, on terms that the kernel does not keep.
//!
//! A port may show its bytes only to the blocking ioctl, which nothing but a signal
//! ends. We may not use the host's signals, so a helper process makes that ioctl,
//! and is killed when the time is up.

use super::limit::Limiter;
use crate::port::Port;
use crate::port::drivers::SLOWEST_BUS;
use crate::posix::drain::Limit;
use crate::posix::drain::look::{Questions, look};
use crate::posix::drain::progress::SHORT_NAP;
use crate::sys::helper::{self, Descriptors, Helper, State};
use crate::sys::time::{Span, now};
use crate::sys::wait::Waiter;
use crate::sys::{Cancel, Errno, Fd, Result, signal, tty};
use libc::c_int;

/// The least time that a helper gets: enough to ask a USB chip once.
const GRACE: Span = Span::millis(4);

enum Ending {
    Exited(c_int),
    Signalled(c_int),
    GivenUp(Errno),
}

/// The helper's job, whose result is its exit status.
fn kernels_drain(fd: Fd) -> c_int {
    helper::leave_group();
    tty::drain(fd, Cancel::Never).err().map_or(0, |error| error.0)
}

/// Has the kernel ask the chip once. A helper that then goes to sleep has found it busy.
pub fn is_empty(port: &Port) -> Result<bool> {
    let (fd, start) = (port.fd, now());
    let watch = |helper: &mut Helper| {
        while helper.wait(libc::WNOHANG) == State::Running
            && now() - start < SLOWEST_BUS
            && !helper.is_asleep()
        {
            signal::pause((now() - start) / 8);
        }
        helper.state()
    };
    match signal::holding(|_| Helper::run(Descriptors::Shared, &|| kernels_drain(fd), watch))? {
        State::Exited(0) => tty::check(fd).map(|()| true),
        State::Exited(error) if error != libc::EINTR => Err(tty::explain(fd, Errno(error))),
        _ => Ok(false),
    }
}

/// The kernel's drain, for as long as the `limiter` allows.
pub(super) fn within_limits(limiter: &mut Limiter, waiter: &mut Waiter) -> Result {
    let (port, fd) = (limiter.port, limiter.port.fd);
    let job = || kernels_drain(fd);
    let mut allow = |nap| {
        let look = look(port, limiter.questions(Questions::QUEUE));
        (look.queued.unwrap_or(0), limiter.allow(nap, &look))
    };
    waiter.hold();
    loop {
        if let (1.., Err(error)) = allow(Span::ZERO) {
            return Err(error);
        }
        let supervise = |helper: &mut Helper| supervise(helper, waiter, &mut |nap| allow(nap).1);
        match Helper::run(Descriptors::Shared, &job, supervise)? {
            Ending::Exited(0) => return tty::check(fd),
            Ending::Exited(libc::EINTR) => _ = allow(Span::ZERO).1?,
            Ending::Exited(error) => return Err(tty::explain(fd, Errno(error))),
            // Only now that the helper is gone may a handler or a cancellation run.
            Ending::Signalled(signal) => waiter.let_in(signal)?,
            Ending::GivenUp(error) => return Err(error),
        }
    }
}

fn supervise(
    helper: &mut Helper,
    waiter: &mut Waiter,
    allow: &mut dyn FnMut(Span) -> Result<Span>,
) -> Ending {
    let (start, mut ending) = (now(), None);
    loop {
        let waited = now() - start;
        match helper.wait(libc::WNOHANG) {
            State::Exited(status) => return Ending::Exited(status),
            State::Running => {}
            _ => return Ending::Exited(libc::EINTR),
        }
        let mut nap = (waited / 8).max(Span::micros(20)).min(SHORT_NAP);
        match allow(nap) {
            Ok(allowed) => nap = allowed,
            Err(error) => ending = ending.or(Some(Ending::GivenUp(error))),
        }
        match ending {
            Some(ending) if waited >= GRACE => return ending,
            Some(_) => signal::pause(nap),
            None => match waiter.listen(nap) {
                Some(signal) if signal::matters(signal) => ending = Some(Ending::Signalled(signal)),
                Some(signal) => signal::discard(signal),
                None => {}
            },
        }
    }
}
