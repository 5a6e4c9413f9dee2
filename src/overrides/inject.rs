//! `--inject`: failures and delays around a call.

use super::{Call, cancellation};
use crate::settings::rules::{Function, Rules};
use crate::sys::time::{Nanos, now};
use crate::sys::{Cancel, Errno, Result, wait};
use crate::trace::record::Note;
use core::sync::atomic::{AtomicUsize, Ordering};

static DRAINS: AtomicUsize = AtomicUsize::new(0);
static FLUSHES: AtomicUsize = AtomicUsize::new(0);

pub fn around(
    call: &mut Call,
    rules: Option<&Rules>,
    function: Function,
    body: impl FnOnce(&mut Call) -> Result,
) -> Result {
    let cancel = cancellation(function);
    let counter = match function {
        Function::Drain => &DRAINS,
        Function::Flush => &FLUSHES,
    };
    let number = || counter.fetch_add(1, Ordering::Relaxed) as u64 + 1;
    let effect = rules.map(|rules| rules.effect(function, number())).unwrap_or_default();

    delay(call, effect.delay_enter, cancel);
    let result = match effect.result {
        None => body(call),
        Some(error) => {
            call.report.note(Note::InjectResult);
            if error == 0 { Ok(()) } else { Err(Errno(error)) }
        }
    };
    delay(call, effect.delay_exit, cancel);
    result
}

fn delay(call: &mut Call, time: Nanos, cancel: Cancel) {
    if time > 0 {
        call.report.note(Note::InjectDelay);
        call.report.wait("delay");
        wait::sleep_through_signals(now().saturating_add(time), cancel);
    }
}
