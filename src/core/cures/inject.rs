//! `--inject`: failures and delays around a call.

use crate::settings::function::Function;
use crate::settings::rules::{Effect, Rules};
use crate::sys::Cancel;
use crate::sys::ppoll::NO_DESCRIPTOR;
use crate::sys::time::{Span, now};
use crate::sys::wait::{OnSignal, Waiter};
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
