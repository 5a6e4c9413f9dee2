//! `--drain-guard`: more time after a drain.

use super::limits::TIMED_OUT;
use crate::port::Port;
use crate::settings::Guard;
use crate::sys::Result;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::Waiter;

/// When a guard that begins now is over.
pub fn end(port: &Port, guard: Guard) -> Instant {
    now()
        + Span::nanos(match guard {
            Guard::Time(time) => time,
            Guard::Chars(thousandths) => {
                let frame = port.framing().map_or(0, |framing| framing.frame.0);
                thousandths.saturating_mul(frame.into()).div_ceil(1000)
            }
        })
}

/// The guard is part of the drain, so it too ends at the deadline.
pub fn wait(end: Instant, deadline: Instant, waiter: &mut Waiter) -> Result {
    let is_cut_short = end > deadline.max(now());
    waiter.sleep_until(end.min(deadline))?;
    if is_cut_short { Err(TIMED_OUT) } else { Ok(()) }
}
