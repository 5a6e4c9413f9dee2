//! `--drain-guard`: more time after a drain.

use super::limits::TIMED_OUT;
use crate::port::Port;
use crate::settings::Length;
use crate::sys::Result;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::Waiter;

/// The time that `length` stands for on `port`.
pub fn time(port: &Port, length: Length) -> Span {
    Span::nanos(match length {
        Length::Time(time) => time,
        Length::Chars(thousandths) => {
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
