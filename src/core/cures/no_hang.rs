//! `--no-hang`: overdue output is dropped, and the call goes on.

use super::limits::{self, Limits, Then};
use crate::port::{Port, watch};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{OnSignal, Waiter};
use crate::sys::{Cancel, signal, tty};

/// The time that a driver gets to take back its transfers.
const SETTLING: Span = Span::millis(20);

/// What a flush of overdue output has left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remains {
    Nothing,
    /// Bytes that only the last close can drop. The kernel's drain would wait for them.
    Stuck,
}

/// Output that the program has thrown away is waited for only until then, even while it moves.
pub fn deadline(port: &Port, limit: Span) -> Instant {
    if watch::has_only_flushed_output(port) { now() + limit } else { Instant::NEVER }
}

/// With signals held, in case the job has been moved to the background.
pub fn flush_output(port: &Port) -> crate::sys::Result {
    signal::with_all_blocked(|_| tty::flush(port.fd, libc::TCOFLUSH))?;
    watch::flushed(port.fd, libc::TCOFLUSH);
    Ok(())
}

pub fn remains(port: &Port) -> Remains {
    let limits = Limits { deadline: now() + SETTLING, ..Limits::NONE };
    let drain = |waiter: &mut Waiter| {
        limits::drain(&Port::of(port.fd), &limits, Then::KernelDrains, waiter)
    };
    match Waiter::run(Cancel::Never, OnSignal::GoOn, drain) {
        Ok(()) => Remains::Nothing,
        Err(_) => Remains::Stuck,
    }
}
