//! A last close that does not wait. The kernel's wait ends on a signal, so a helper process
//! makes that close, and is killed if it blocks.

use crate::sys::helper::{Descriptors, Helper, State};
use crate::sys::time::{Span, now};
use crate::sys::{Fd, Result, file, signal};
use core::sync::atomic::{AtomicBool, Ordering};

/// A close that has taken this long is waiting for output.
pub const BLOCKED: Span = Span::millis(20);
const NAP: Span = Span::micros(200);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Output {
    /// It has left, or the port has another descriptor.
    Kept,
    Dropped,
}

/// Runs `close`, which gives `fd` up, while we hold a duplicate. The kernel then gets
/// `patience` for the duplicate's close.
pub fn close(fd: Fd, patience: Span, close: &dyn Fn() -> Result) -> (Result, Output) {
    signal::with_all_blocked(|_| match file::duplicate_high(fd) {
        Ok(spare) => (close(), close_in_a_helper(spare, patience)),
        Err(_) => (close(), Output::Kept),
    })
}

fn close_in_a_helper(fd: Fd, patience: Span) -> Output {
    let (released, closing) = (AtomicBool::new(false), AtomicBool::new(false));
    let job = || {
        while !released.load(Ordering::Acquire) {
            signal::pause(NAP);
        }
        closing.store(true, Ordering::Release);
        file::close(fd);
        0
    };
    let supervise = |helper: &mut Helper| {
        file::close(fd);
        released.store(true, Ordering::Release);
        // Killed any sooner, it would close as it exits, where no signal ends the wait.
        let mut since = now();
        while helper.wait(libc::WNOHANG) == State::Running && now() - since < patience {
            since = if closing.load(Ordering::Acquire) { since } else { now() };
            signal::pause(NAP);
        }
        helper.state()
    };
    match Helper::run(Descriptors::Copied, &job, supervise).inspect_err(|_| file::close(fd)) {
        Ok(State::Running) => Output::Dropped,
        _ => Output::Kept,
    }
}
