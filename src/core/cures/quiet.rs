//! `--flush-quiet`: a flush that goes on until the line is quiet.

use crate::sys::time::{Instant, Span, now};
use crate::sys::{Fd, Result, inspect, ppoll};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Quiet,
    /// The line was never quiet for long enough, or a sandbox refuses the clock.
    Capped,
}

/// The caller's own flush, which job control may stop at any time.
pub trait Flusher {
    /// Whether the flush may go on. If not, it ends with success.
    fn may_go_on(&mut self) -> Result<bool>;
    fn discard_input(&mut self) -> Result;
}

/// Discards input until none has come for `rest`, or until `longest` has passed.
/// It is no cancellation point, and a signal does not end it: `tcflush` has neither.
pub fn wait(fd: Fd, rest: Span, longest: Span, flusher: &mut dyn Flusher) -> Result<Outcome> {
    let (start, device) = (now(), inspect::device(fd));
    let (cap, mut quiet_at) = (start + longest, start + rest);
    if start == Instant::BOOT {
        return Ok(Outcome::Capped);
    }
    loop {
        let end = quiet_at.min(cap);
        // A flood must not make us spin.
        ppoll::pause((end - now()).min(Span::millis(1)));
        let events = ppoll::poll(fd, libc::POLLIN, end - now());
        let (time, readable) = (now(), events.is_ok_and(|it| it & !libc::POLLHUP != 0));
        if !readable && time < end {
            continue;
        }
        // Another thread may have put another terminal at this number.
        let is_replaced = inspect::device(fd).is_ok_and(|now| Ok(now) != device);
        if is_replaced || !flusher.may_go_on()? {
            return Ok(Outcome::Quiet);
        }
        // A poll does not show an unfinished line, or fewer bytes than VMIN.
        if readable || inspect::queued_in_to_discard(fd).unwrap_or(0) > 0 {
            flusher.discard_input()?;
            quiet_at = now() + rest;
        } else if time >= quiet_at {
            return Ok(Outcome::Quiet);
        }
        if time >= cap {
            return Ok(Outcome::Capped);
        }
    }
}
