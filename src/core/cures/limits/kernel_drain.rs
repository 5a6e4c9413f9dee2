//! The kernel's drain, with a limit that the kernel does not keep. A helper process makes the ioctl,
//! and is killed when the time is up.

use super::limit::Limiter;
use crate::poll::{ask, forecast};
use crate::posix::drain::look::{Questions, look};
use crate::posix::drain::progress::SHORT_NAP;
use crate::posix::drain::{Limit, sleep_to_last_bit};
use crate::sys::helper::{Descriptors, Helper, State};
use crate::sys::time::{Span, now};
use crate::sys::wait::Waiter;
use crate::sys::{Errno, Result, signal, tty};
use libc::c_int;

enum Ending {
    Exited(c_int),
    Signalled(c_int),
    GivenUp(Errno),
}

/// Looks at the port. Returns its queue, and how much of `nap` the limits allow.
fn look_and_allow(limiter: &mut Limiter, nap: Span) -> (u32, Result<Span>) {
    let look = look(limiter.port, limiter.questions(Questions::QUEUE));
    (look.queued.unwrap_or(0), limiter.allow(nap, &look))
}

/// `bytes` is the length of the message, as the plan has found it.
pub fn within_limits(limiter: &mut Limiter, bytes: u32, waiter: &mut Waiter) -> Result {
    let fd = limiter.port.fd;
    waiter.hold();
    loop {
        if let (1.., Err(error)) = look_and_allow(limiter, Span::ZERO) {
            return Err(error);
        }
        let supervise = |helper: &mut Helper| supervise(helper, limiter, waiter);
        match Helper::run(Descriptors::Shared, &|| ask::kernels_drain(fd), supervise) {
            Ok(Ending::Exited(0)) => return tty::check(fd),
            Ok(Ending::Exited(libc::EINTR)) => _ = look_and_allow(limiter, Span::ZERO).1?,
            Ok(Ending::Exited(error)) => return Err(tty::normalize_errno(fd, Errno(error))),
            // Only now that the helper is gone may a handler or a cancellation run.
            Ok(Ending::Signalled(signal)) => waiter.deliver(signal)?,
            Ok(Ending::GivenUp(error)) => return Err(error),
            Err(_) => return by_forecast(limiter, bytes, waiter),
        }
    }
}

fn supervise(helper: &mut Helper, limiter: &mut Limiter, waiter: &mut Waiter) -> Ending {
    let (port, start) = (limiter.port, now());
    let ending = loop {
        match helper.wait(libc::WNOHANG) {
            State::Exited(status) => return Ending::Exited(status),
            State::Running => {}
            _ => return Ending::Exited(libc::EINTR),
        }
        let nap = ((now() - start) / 8).max(Span::micros(20)).min(SHORT_NAP);
        match look_and_allow(limiter, nap).1.map(|nap| waiter.listen(nap)) {
            Err(error) => break Ending::GivenUp(error),
            Ok(Some(signal)) if signal::has_effect(signal) => break Ending::Signalled(signal),
            Ok(Some(signal)) => signal::discard(signal),
            Ok(None) => {}
        }
    };
    // However short the limit, or fast the timer, the chip gets to answer once.
    match ask::await_answer(port, helper, SHORT_NAP - (now() - start), ask::HEAD_START) {
        State::Exited(status) => Ending::Exited(status),
        _ => ending,
    }
}

/// For a process that may not start a helper.
fn by_forecast(limiter: &mut Limiter, bytes: u32, waiter: &mut Waiter) -> Result {
    let port = limiter.port;
    while let (1.., nap) = look_and_allow(limiter, SHORT_NAP / 4) {
        waiter.sleep(nap?)?;
    }
    let (emptied, unheld) = (now(), forecast::end(port, bytes));
    let mut end = unheld;
    loop {
        end = forecast::after_holds(port, end, emptied);
        match end - now() {
            Span::ZERO => return tty::check(port.fd),
            // The limits do not cut short the margin that stands in for the chip's answer.
            left if end == unheld && left <= SHORT_NAP => {
                return sleep_to_last_bit(left, waiter).and_then(|()| tty::check(port.fd));
            }
            left => waiter.sleep(look_and_allow(limiter, left.min(SHORT_NAP)).1?)?,
        }
    }
}
