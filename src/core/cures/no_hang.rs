//! `--no-hang`: overdue output is dropped, and the call goes on.

use super::limits::{self, Limits};
use crate::port::{Port, watch};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{OnSignal, Waiter};
use crate::sys::{Cancel, signal, tty};

/// The time that a driver gets to take back its transfers.
const SETTLING: Span = Span::millis(20);
/// A call that comes this soon after a drop follows it in a row.
const IN_A_ROW: Span = Span::millis(100);

/// Output that the program has thrown away is waited for only until then, even while it moves.
pub fn deadline(port: &Port, limit: Span) -> Instant {
    let is_unwanted = watch::has_only_flushed_output(port) || was_just_given_up(port);
    if is_unwanted { now() + limit } else { Instant::NEVER }
}

/// A program often makes several calls in a row that drain, such as a `tcsetattr` and a `close`. The
/// bytes that a chip has kept through the first need not become overdue again in each of the others.
fn was_just_given_up(port: &Port) -> bool {
    port.state().record.given_up.is_some_and(|time| now() - time < IN_A_ROW)
        && tty::queued_out(port.fd).unwrap_or(0) == 0
        && !port.may_be_written_unseen()
}

/// With signals blocked, in case the job has been moved to the background.
pub fn flush_output(port: &Port) -> crate::sys::Result {
    signal::with_blocked(|_| tty::flush(port.fd, libc::TCOFLUSH))?;
    watch::flushed(port.fd, libc::TCOFLUSH);
    let time = now();
    port.change(&mut |state| state.record.given_up = Some(time));
    Ok(())
}

/// Whether that flush has left bytes which only the last close can drop. The kernel's drain would wait for them.
pub fn is_stuck(port: &Port) -> bool {
    let limits = Limits { deadline: now() + SETTLING, ..Limits::NONE };
    let mut waiter = Waiter::new(port.fd, Cancel::Never, OnSignal::GoOn);
    limits::drain(&Port::of(port.fd), &limits, &mut waiter).is_err()
}
