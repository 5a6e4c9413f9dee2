//! `--inject`: failures, delays and stalls.

use super::limits::TIMED_OUT;
use crate::port::Port;
use crate::port::terminals::Terminal;
use crate::settings::function::Function;
use crate::settings::rules::{Effect, Rule, Rules};
use crate::sys::ppoll::NO_DESCRIPTOR;
use crate::sys::time::{Instant, Span, has_clock, now};
use crate::sys::wait::{OnSignal, Waiter};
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
    let _ = Waiter::new(NO_DESCRIPTOR, cancel, OnSignal::GoOn).sleep_until(now() + time);
}

pub fn has_fired(rule: &Rule) -> bool {
    let calls = |function| CALLS.get(function as usize).map_or(0, |it| it.load(Ordering::Relaxed));
    rule.functions().any(|function| rule.is_reached_by(calls(function) as u64))
}

/// A line that is held from `start` to `end`, as far as a drain can tell.
#[derive(Clone, Copy)]
pub struct Stall {
    pub start: Instant,
    end: Instant,
    terminal: Option<&'static Terminal>,
}

impl Stall {
    /// A held line lets go at its own time, however often the program tries its drain again.
    pub fn of(port: &Port, length: Span) -> Self {
        let (start, terminal) = (now(), port.device.and_then(Terminal::of));
        let interrupted = terminal.map(|it| it.stall_end.load(start)).filter(|&end| end > start);
        terminal.inspect(|it| it.stall_end.store(Instant::BOOT));
        let end = interrupted.unwrap_or(Instant::NEVER).min(start + length);
        Self { start: end - length, end, terminal }
    }

    /// Waits for the end of the stall, or fails with `ETIMEDOUT` at `limit`.
    pub fn wait(&self, limit: Instant, waiter: &mut Waiter) -> Result {
        let end = self.end.min(limit);
        while has_clock() && now() < end {
            waiter.sleep(end - now(), Span::ZERO)?;
            let keep_end = |it: &&Terminal| it.stall_end.store(self.end);
            waiter.fail_if_interrupted().inspect_err(|_| _ = self.terminal.inspect(keep_end))?;
        }
        if limit < self.end { Err(TIMED_OUT) } else { Ok(()) }
    }
}
