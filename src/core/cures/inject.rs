//! `--inject`: failures, delays and stalls.

use super::limits::TIMED_OUT;
use crate::settings::function::Function;
use crate::settings::rules::{Effect, Rule, Rules};
use crate::sys::ppoll::NO_DESCRIPTOR;
use crate::sys::time::{AtomicInstant, Instant, Span, now};
use crate::sys::wait::{INTERRUPTED, OnSignal, Waiter};
use crate::sys::{Cancel, Result};
use core::sync::atomic::{AtomicUsize, Ordering};

const FUNCTIONS: usize = Function::INJECTABLE.len();
static CALLS: [AtomicUsize; FUNCTIONS] = [const { AtomicUsize::new(0) }; FUNCTIONS];

/// Counts a call of `function`, and says what befalls it.
pub fn next_effect(rules: &Rules, function: Function) -> Effect {
    let before = CALLS.get(function as usize).map_or(0, |it| it.fetch_add(1, Ordering::Relaxed));
    rules.effect(function, before as u64 + 1)
}

/// Sleeps for the whole `time`, though signal handlers run meanwhile.
pub fn delay(time: Span, cancel: Cancel) {
    let _ = Waiter::run(NO_DESCRIPTOR, cancel, OnSignal::GoOn, |waiter| {
        waiter.sleep_until(now() + time)
    });
}

pub fn has_fired(rule: &Rule) -> bool {
    let calls = |function| CALLS.get(function as usize).map_or(0, |it| it.load(Ordering::Relaxed));
    rule.functions().any(|function| rule.is_reached_by(calls(function) as u64))
}

/// The end of the stall that a signal has last interrupted.
static INTERRUPTED_END: AtomicInstant = AtomicInstant::new();

/// A line that is held from `start` to `end`, as far as a drain can tell.
#[derive(Clone, Copy)]
pub struct Stall {
    pub start: Instant,
    end: Instant,
}

impl Stall {
    /// A held line lets go at its own time, however often the program tries its drain again.
    pub fn of(length: Span) -> Self {
        let (start, interrupted) = (now(), INTERRUPTED_END.load());
        INTERRUPTED_END.store(Instant::BOOT);
        Self {
            start,
            end: if interrupted > start { interrupted.min(start + length) } else { start + length },
        }
    }

    /// Waits for the end of the stall, or fails with `ETIMEDOUT` at `limit`.
    pub fn wait(&self, limit: Instant, waiter: &mut Waiter) -> Result {
        let result = waiter.sleep_until(self.end.min(limit));
        if result == Err(INTERRUPTED) {
            INTERRUPTED_END.store(self.end);
        }
        result.and(if limit < self.end { Err(TIMED_OUT) } else { Ok(()) })
    }
}
