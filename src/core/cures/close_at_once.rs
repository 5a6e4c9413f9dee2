//! A last close that does not wait. The kernel's wait ends on a signal, so a helper process
//! makes that close, and is killed if it blocks.

use crate::sys::helper::{self, Ending, HelperChild, Job};
use crate::sys::time::{Span, now};
use crate::sys::{Fd, Result, file, signal};

/// A close that has taken this long is waiting for output.
pub const BLOCKED: Span = Span::millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Output {
    /// It has left, or the port has another descriptor.
    Kept,
    Dropped,
}

/// Runs `close`, which gives `fd` up, while we hold a duplicate. The kernel then gets
/// `patience` for the duplicate's close.
pub fn close(fd: Fd, patience: Span, close: &dyn Fn() -> Result) -> (Result, Output) {
    signal::with_blocked(|_| match file::duplicate_high(fd) {
        Ok(spare) => (close(), close_in_a_helper(spare, patience)),
        Err(_) => (close(), Output::Kept),
    })
}

fn close_in_a_helper(fd: Fd, patience: Span) -> Output {
    let mut since = None;
    let mut is_time_up = |helper: &HelperChild| {
        helper.is_closing() && now() - *since.get_or_insert_with(now) >= patience
    };
    match helper::run(Job::Close(fd), &mut is_time_up) {
        Ok(Ending::Killed) => Output::Dropped,
        _ => Output::Kept,
    }
}
