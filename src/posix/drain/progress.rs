//! Is the output moving, and how long may a drain wait if it is not? Output is *overdue*
//! when nothing has visibly moved for longer than the bytes in flight need on the wire.

use super::plan::Look;
use crate::port::cts::Cts;
use crate::sys::time::{Instant, Span};
use crate::sys::{Errno, Result};

/// The longest sleep, so that a flush or a hang-up is noticed.
pub const LONGEST_NAP: Span = Span::millis(10);
/// The longest sleep while the last bit may leave at any time.
pub const SHORT_NAP: Span = Span::millis(4);
/// How often a line that stands still is asked for CTS, which can take a bus transfer.
const CTS_PERIOD: Span = Span::millis(8);

pub const TIMED_OUT: Errno = Errno(libc::ETIMEDOUT);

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
    due: Instant,
    has_grown: bool,
    /// The hold that the latest looks have shown, and when the first of them was.
    hold: Option<(Cts, Instant)>,
    cts_asked: Instant,
}

impl Progress {
    pub fn new(start: Instant) -> Self {
        let (time, moved, due, cts_asked) = (start, start, Instant::NEVER, start);
        Self { queued: None, time, moved, due, has_grown: false, hold: None, cts_asked }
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
            self.cts_asked = look.time;
        }
        self.time = look.time;
        self.due = self.moved + in_flight.running;
        if let Some((_, since)) = self.hold {
            self.due = self.due.min(since + in_flight.held);
        }
    }

    pub fn overdue(&self) -> Span {
        self.time - self.due
    }

    /// `planned`, made longer the longer the line has stood still, within the limit.
    pub fn nap(&self, planned: Span) -> Span {
        planned.max((self.overdue() / 8).min(SHORT_NAP)).min(LONGEST_NAP)
    }
}

/// What a drain waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    LastBit,
    /// Only what the kernel's last close would not wait for well. That close gives up
    /// after this time, so a line that stands still is never waited for longer.
    Close(Span),
}

/// What may end a drain before the output has left.
#[derive(Clone, Copy)]
pub struct Limits {
    pub goal: Goal,
    pub deadline: Instant,
    /// How overdue the output may be.
    pub stall: Option<Span>,
}

impl Limits {
    pub const NONE: Self = Self { goal: Goal::LastBit, deadline: Instant::NEVER, stall: None };

    pub fn are_set(&self) -> bool {
        self.deadline != Instant::NEVER || self.stall.is_some()
    }

    pub fn want_cts(&self, progress: &Progress) -> bool {
        let since = progress.time - progress.moved.max(progress.cts_asked);
        self.stall.is_some() && (progress.hold.is_some() || since >= CTS_PERIOD)
    }

    /// Fails if the drain must end, and else cuts `nap` to the time that is left.
    pub fn allow(&self, nap: Span, progress: &Progress) -> Result<Span> {
        let stalled = match (self.stall, self.goal) {
            // Someone else is writing, so this is not the last close.
            (_, Goal::Close(_)) if progress.has_grown => return Err(Errno(libc::EBUSY)),
            (None, _) => Instant::NEVER,
            (Some(stall), Goal::LastBit) => progress.due + stall,
            (Some(stall), Goal::Close(longest)) => {
                (progress.due + stall).min(progress.moved + longest.max(stall))
            }
        };
        match self.deadline.min(stalled) - progress.time {
            Span::ZERO => Err(TIMED_OUT),
            left => Ok(nap.min(left)),
        }
    }
}
