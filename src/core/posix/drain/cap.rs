//! The cap on our own wait for a USB chip, which holds whatever the backlog forecasts.
//!
//! Once the queue is empty, the chip has every byte. So we wait at most for the wire time of those
//! that it can still hold, and for a hold by CTS that the drain has watched from its start.

use crate::port::backlog::{Backlog, QueueSample, WatchedHold};
use crate::port::cts::Cts;
use crate::port::drivers::Adapter;
use crate::port::frame::Frame;
use crate::sys::time::{Instant, Span};

/// The most that holds add to a wait, which is as long as the kernel's close waits.
pub const LONGEST_HOLD: Span = Span::millis(30_000);

pub struct Cap {
    chip: &'static Adapter,
    frame: Frame,
    /// The bytes that were written or seen queued since the line was idle.
    bytes: u32,
    /// The soonest that the last character can begin. A receiver may lower CTS because it is
    /// getting that one, so a CTS that is first seen low after this holds nothing.
    last_begins: Instant,
    /// The queue and CTS, as the previous look showed them.
    before: QueueSample,
    cts: Option<Cts>,
    /// When a look first found the queue empty, and the time by which our wait must end.
    emptied: Instant,
    end: Instant,
}

impl Cap {
    /// `backlog` has taken in `first`, which is what the queue held when the call began.
    pub fn new(chip: &'static Adapter, backlog: &Backlog, first: QueueSample) -> Self {
        let (frame, bytes) = (backlog.frame, backlog.burst.max(first.queued));
        let last_begins = backlog.began + frame.at_least(backlog.burst.saturating_sub(1));
        let (emptied, end) = (Instant::NEVER, Instant::NEVER);
        Self { chip, frame, bytes, last_begins, before: first, cts: None, emptied, end }
    }

    pub fn end(&self) -> Instant {
        self.end
    }

    /// Takes in a look. `hold` is what the earlier looks have shown of a hold by CTS, and the result is
    /// that hold with this look added, or `None` if there is none now.
    pub fn see(
        &mut self,
        look: QueueSample,
        cts: Option<Cts>,
        hold: Option<WatchedHold>,
    ) -> Option<WatchedHold> {
        let (QueueSample { queued, time }, before) = (look, self.before);
        self.bytes = self.bytes.saturating_add(queued.saturating_sub(before.queued));
        if let Some(to_begin) = (queued - self.chip.maybe_sent(queued)).checked_sub(1) {
            self.last_begins = self.last_begins.max(time + self.frame.at_least(to_begin));
        }
        // A count of changes that has risen shows that CTS was high between two looks.
        let unbroken = hold.filter(|_| self.cts.is_none() || self.cts == cts);
        let next = match unbroken {
            _ if !cts.is_some_and(Cts::is_low) => None,
            Some(WatchedHold { since, taken }) => Some(WatchedHold {
                since: if queued > 0 { time } else { since },
                taken: taken.saturating_add(before.queued.saturating_sub(queued)),
            }),
            None => self.may_begin_hold(look).then_some(WatchedHold { since: time, taken: 0 }),
        };
        if self.is_waited_for(hold, before.time) || self.is_waited_for(next, time) {
            self.end = self.end + (time - before.time);
        }
        if queued == 0 && self.emptied == Instant::NEVER {
            self.emptied = time;
            self.end = time + self.frame.on_chip(self.bytes.min(self.chip.max_capacity()));
        }
        (self.before, self.cts) = (look, cts);
        next
    }

    /// Whether a CTS that is first seen low at `look` holds any byte back.
    pub fn may_begin_hold(&self, look: QueueSample) -> bool {
        look.queued > 0 || look.time < self.last_begins
    }

    /// Whether `hold` is to be waited for at `time`. A chip that has taken more than its buffer
    /// since CTS fell is still sending.
    pub fn is_waited_for(&self, hold: Option<WatchedHold>, time: Instant) -> bool {
        hold.is_some_and(|it| {
            it.taken <= self.chip.max_capacity() && time - it.since.min(self.emptied) < LONGEST_HOLD
        })
    }
}
