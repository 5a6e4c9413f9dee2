//! Is the output moving? It is *overdue* when nothing has visibly moved for longer than the
//! bytes in flight need on the wire.

use super::look::Look;
use crate::port::cts::Cts;
use crate::sys::time::{Instant, Span};

/// The longest sleep, so that a flush or a hang-up is noticed.
pub const LONGEST_NAP: Span = Span::millis(10);
/// The longest sleep while the last bit may leave at any time.
pub const SHORT_NAP: Span = Span::millis(4);

/// The longest that a healthy port may show no movement.
#[derive(Clone, Copy)]
pub struct InFlight {
    pub running: Span,
    /// Once CTS holds the line, a chip only finishes what it has begun.
    pub held: Span,
}

/// The latest look, and what the earlier ones showed.
#[derive(Clone, Copy)]
pub struct Progress {
    /// `None` before the first look.
    queued: Option<u32>,
    pub time: Instant,
    /// When something last moved, or the drain began.
    pub moved: Instant,
    pub in_flight: InFlight,
    pub has_grown: bool,
    /// The hold that the latest looks have shown, and when the first of them was.
    hold: Option<(Cts, Instant)>,
}

impl Progress {
    pub fn new(start: Instant) -> Self {
        let in_flight = InFlight { running: Span::FOREVER, held: Span::FOREVER };
        Self { queued: None, time: start, moved: start, in_flight, has_grown: false, hold: None }
    }

    pub fn queued(&self) -> u32 {
        self.queued.unwrap_or(0)
    }

    pub fn see(&mut self, look: &Look, in_flight: InFlight) {
        let queued = look.queued.unwrap_or(0);
        if let Some(before) = self.queued.replace(queued).filter(|&before| before != queued) {
            self.has_grown |= queued > before;
            (self.moved, self.hold) = (look.time, None);
        }
        if let Some(cts) = look.cts {
            // CTS has been high since the last look, so bytes that we cannot see may have left.
            if self.hold.take_if(|(before, _)| *before != cts).is_some() {
                self.moved = look.time;
            }
            self.hold = self.hold.or(cts.holds.then_some((cts, look.time)));
        }
        (self.time, self.in_flight) = (look.time, in_flight);
    }

    /// When the output is overdue on account of CTS, if that holds it.
    pub fn due_by_hold(&self) -> Option<Instant> {
        self.hold.map(|(_, since)| since + self.in_flight.held)
    }

    pub fn overdue(&self) -> Span {
        let due = self.moved + self.in_flight.running;
        self.time - self.due_by_hold().map_or(due, |by_hold| by_hold.min(due))
    }

    /// `planned`, made longer the longer the line has stood still, within the limit.
    pub fn nap(&self, planned: Span) -> Span {
        planned.max((self.overdue() / 8).min(SHORT_NAP)).min(LONGEST_NAP)
    }
}
