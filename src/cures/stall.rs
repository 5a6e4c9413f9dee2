//! When a drain gives up: at a deadline, or on evidence that the output has stalled.

use crate::port::Port;
use crate::port::flow::Counter;
use crate::posix::drain::Limit;
use crate::posix::drain::look::Questions;
use crate::posix::drain::plan::Goal;
use crate::posix::drain::progress::Progress;
use crate::sys::time::{Instant, Span};
use crate::sys::{Errno, Result};

pub const TIMED_OUT: Errno = Errno(libc::ETIMEDOUT);
/// Someone else is writing, so that a close is not the last.
const IN_USE: Errno = Errno(libc::EBUSY);
/// How often a line that stands still is asked for CTS, which can take a bus transfer, and
/// for its counter.
const PERIOD: Span = Span::millis(8);

#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub goal: Goal,
    pub deadline: Instant,
    /// How overdue the output may be.
    pub stall: Option<Span>,
    /// Is told when a full queue may or may not be moving, and the wait goes on. With none
    /// the wait ends, for a caller that loses nothing by that.
    pub on_doubt: Option<&'a dyn Fn()>,
}

impl Limits<'_> {
    pub const NONE: Self =
        Self { goal: Goal::LastBit, deadline: Instant::NEVER, stall: None, on_doubt: None };

    pub fn are_set(&self) -> bool {
        self.deadline != Instant::NEVER || self.stall.is_some()
    }
}

/// Holds one drain to its limits.
pub struct Referee<'a> {
    port: &'a Port,
    limits: &'a Limits<'a>,
    obeys_cts: bool,
    cts_asked: Instant,
    /// The counter of a full queue that stands still, and when it was read.
    counter: Option<Counter>,
    counted: Instant,
    /// The last time that the counter showed movement, and that it left movement open.
    flowed: Instant,
    doubted: Instant,
}

impl<'a> Referee<'a> {
    pub fn new(port: &'a Port, limits: &'a Limits<'a>) -> Self {
        let obeys_cts = limits.stall.is_some() && port.framing().is_some_and(|it| it.cts_flow);
        let [cts_asked, counted, flowed, doubted] = [Instant::BOOT; 4];
        Self { port, limits, obeys_cts, cts_asked, counter: None, counted, flowed, doubted }
    }

    fn read_counter(&mut self, progress: &Progress) {
        let time = progress.time;
        if time - progress.moved.max(self.counted) < PERIOD {
            return;
        }
        let counter = self.port.is_full(progress.queued()).then(|| self.port.counter());
        match (core::mem::replace(&mut self.counter, counter), counter) {
            (_, None) => {}
            (_, Some(Counter::Missing)) => self.doubted = time,
            (before, now) if before == now => {}
            (Some(_), Some(Counter::Sent(_))) => self.flowed = time,
            _ => self.doubted = time,
        }
        self.counted = time;
    }

    /// When the output will have been overdue for `stall`.
    fn stalled(&mut self, stall: Span, progress: &Progress) -> Instant {
        self.read_counter(progress);
        let after = |moved: Instant| {
            let due = moved + progress.in_flight.running;
            // A chip that passes bytes on does not obey its CTS.
            let by_hold = progress.due_by_hold().map(|it| it.max(self.flowed + PERIOD));
            by_hold.map_or(due, |by_hold| by_hold.min(due)) + stall
        };
        let moved = progress.moved.max(self.flowed);
        let Some(on_doubt) = self.limits.on_doubt else {
            return after(moved);
        };
        let surely = after(moved.max(self.doubted));
        if after(moved) + PERIOD * 2 <= progress.time.min(self.doubted) && surely > progress.time {
            on_doubt();
        }
        surely
    }
}

impl Limit for Referee<'_> {
    fn goal(&self) -> Goal {
        self.limits.goal
    }

    fn questions(&mut self, planned: Questions, progress: &Progress) -> Questions {
        let is_due = progress.time - progress.moved.max(self.cts_asked) >= PERIOD;
        let cts = planned.cts || self.obeys_cts && (is_due || progress.due_by_hold().is_some());
        if cts {
            self.cts_asked = progress.time;
        }
        Questions { queue: planned.queue || self.limits.are_set(), cts, ..planned }
    }

    fn allow(&mut self, nap: Span, progress: &Progress) -> Result<Span> {
        let stalled = match (self.limits.stall, self.limits.goal) {
            (_, Goal::Close(_)) if progress.has_grown || self.flowed > progress.moved => {
                return Err(IN_USE);
            }
            (None, _) => Instant::NEVER,
            (Some(stall), Goal::LastBit) => self.stalled(stall, progress),
            (Some(stall), Goal::Close(longest)) => {
                self.stalled(stall, progress).min(progress.moved + longest.max(stall))
            }
        };
        match self.limits.deadline.min(stalled) - progress.time {
            Span::ZERO => Err(TIMED_OUT),
            left => Ok(nap.min(left)),
        }
    }
}
