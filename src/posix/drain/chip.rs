//! When will a USB chip have sent what it was given?
//!
//! The queue counts bytes until their USB transfer completes, and a chip accepts bytes as
//! soon as it has room. So the queue's first fall dates the start of the sending, and when
//! the queue empties, the chip holds at most its buffer and one byte in its shift register.

use crate::port::Sighting;
use crate::port::drivers::{Adapter, Empty, SLOWEST_BUS, USB_FRAME};
use crate::port::frame::{Frame, Framing};
use crate::port::record::Earlier;
use crate::sys::time::{Instant, Span};

/// What a clock that is 2% fast gains on a forecast of `time` that allows for a slow one.
fn fast_clock(time: Span) -> Span {
    time / 44
}

/// How the sending of the bytes that we have seen queued began.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Start {
    /// The queue has not fallen yet.
    Awaited,
    /// The chip took its first transfer at once, at that time.
    Delivered(Instant),
    /// The first transfer was larger than the chip's buffer, and had to wait for room.
    Partly,
    /// The chip was full of earlier bytes.
    BehindOthers,
}

pub struct Chip {
    framing: Framing,
    driver: &'static Adapter,
    earlier: Earlier,
    first: Sighting,
    latest: Sighting,
    /// All the bytes that we have seen in the queue.
    seen: u32,
    start: Start,
    /// When the latest transfers will have left, if the chip was idle as they came.
    batch_end: Instant,
}

impl Chip {
    pub fn new(
        framing: Framing,
        driver: &'static Adapter,
        first: Sighting,
        earlier: Earlier,
    ) -> Self {
        let earlier = match earlier {
            // They should have left, yet some are queued. Either the line has been held, or
            // those are later bytes, which passed us by.
            Earlier::Dated(bytes, end)
                if (1..bytes).contains(&first.queued) && end + SLOWEST_BUS < first.time =>
            {
                if framing.may_be_held() {
                    Earlier::Undated(bytes)
                } else {
                    Earlier::Nothing
                }
            }
            earlier => earlier,
        };
        let (seen, start, batch_end) = (first.queued, Start::Awaited, first.time);
        Self { framing, driver, earlier, first, latest: first, seen, start, batch_end }
    }

    fn frame(&self) -> Frame {
        self.framing.frame
    }

    /// What the chip holds when it is full, at the least and at the most.
    fn full(&self) -> u32 {
        self.driver.least + 1
    }

    pub fn fullest(&self) -> u32 {
        self.driver.most + 1
    }

    /// The bytes that the chip has taken while we watched.
    pub fn taken(&self) -> u32 {
        self.seen.saturating_sub(self.latest.queued)
    }

    pub fn see(&mut self, look: Sighting) {
        let before = core::mem::replace(&mut self.latest, look);
        self.seen = self.seen.saturating_add(look.queued.saturating_sub(before.queued));
        let fall @ 1.. = before.queued.saturating_sub(look.queued) else {
            return;
        };
        if self.start == Start::Awaited {
            self.start = self.judge_first_fall(fall, before.time - self.first.time);
        }
        // usb-serial keeps two transfers under way, which may arrive together.
        let both = look.time + self.frame().on_chip((2 * self.driver.transfer).min(self.fullest()));
        self.batch_end = both.min(self.batch_end.max(look.time) + self.frame().on_chip(fall));
    }

    /// The queue fell by `fall` bytes, after it was seen to stand for the time `stood`.
    fn judge_first_fall(&self, fall: u32, stood: Span) -> Start {
        let needed_room =
            self.framing.may_be_held() || stood < self.frame().at_most(fall) + SLOWEST_BUS;
        // Where each transfer fits, a larger fall is that of two that a slow bus brought together.
        let may_not_fit = self.driver.transfer > self.driver.least;
        let beyond_buffer = if may_not_fit { fall.saturating_sub(self.driver.least) } else { 0 };
        if beyond_buffer > 0
            && self.latest.time - self.first.time >= self.frame().times(beyond_buffer)
        {
            Start::Partly
        } else if stood > SLOWEST_BUS && needed_room && !self.is_on_schedule() {
            Start::BehindOthers
        } else {
            Start::Delivered(self.latest.time)
        }
    }

    /// The time from which the bytes that we have seen were sent, at the earliest.
    pub fn origin(&self) -> Instant {
        match self.start {
            Start::Delivered(time) => time,
            _ => self.first.time,
        }
    }

    /// When the first of the bytes that follow each other on the wire was sent.
    pub fn busy_since(&self) -> Instant {
        match self.earlier {
            Earlier::Dated(bytes, end) if bytes > self.first.queued => {
                end - self.frame().on_chip(bytes)
            }
            _ => self.origin(),
        }
    }

    /// When the queue should fall, if it has not yet, and else when it should empty.
    pub fn expected(&self) -> Instant {
        let waiting = self.seen.saturating_sub(self.full());
        self.origin() + self.frame().times(if self.start == Start::Awaited { 0 } else { waiting })
    }

    /// The same for a chip whose clock is fast.
    pub fn soonest(&self) -> Instant {
        self.expected() - fast_clock(self.expected() - self.origin())
    }

    /// Whether the record of writes explains why bytes are still queued.
    pub fn is_on_schedule(&self) -> bool {
        matches!(self.earlier, Earlier::Dated(_, end) if end > self.latest.time)
    }

    /// Whether the queue empties later than the wire alone would have it.
    fn is_behind(&self) -> bool {
        self.latest.time > self.expected() + self.frame().slow_clock(self.seen) + USB_FRAME / 2
    }

    /// Whether the chip has taken more than its buffer and its wire could have.
    pub fn has_no_wire(&self) -> bool {
        // Where a mistake would cut bytes off, we allow for a buffer that the table does not know.
        let room = self.fullest() * if self.driver.empty == Empty::Blind { 4 } else { 1 };
        self.frame().times(self.taken().saturating_sub(room)) / 2
            > self.latest.time - self.first.time
    }

    /// By how much the queue may overstate the wire time. A transfer that is larger than
    /// the buffer counts in full, though part of it may have been sent before the first look.
    pub fn overcount(&self) -> Span {
        self.frame().times(self.driver.transfer.saturating_sub(self.driver.least))
    }

    /// The part of a slow clock's allowance for `bytes` that would only make us late. Where the
    /// chip can be asked, it is kept for no more than the chip holds.
    fn spared(&self, bytes: u32) -> Span {
        match self.driver.empty {
            Empty::Blind => Span::ZERO,
            _ => self.frame().slow_clock(bytes.saturating_sub(self.fullest())),
        }
    }

    /// The end by the record of writes, where that knows more than the queue showed.
    fn by_record(&self) -> Option<Instant> {
        match self.earlier {
            Earlier::Dated(bytes, end) if bytes > self.first.queued => {
                Some(end - self.spared(bytes))
            }
            _ => None,
        }
    }

    /// The end by the wire time of what we have seen. That covers a buffer which is larger
    /// than the table's least.
    fn by_wire(&self) -> Option<Instant> {
        let Start::Delivered(origin) = self.start else {
            return None;
        };
        Some(origin + self.frame().on_chip(self.seen) - self.spared(self.seen))
    }

    /// The same, where the overcount cannot have made it late.
    fn by_sure_wire(&self) -> Option<Instant> {
        match (self.by_wire()?, self.earlier) {
            (end, _) if self.overcount() == Span::ZERO => Some(end),
            (end, Earlier::Dated(bytes, recorded)) if bytes >= self.seen => {
                Some(end.min(recorded - self.spared(bytes)))
            }
            _ => None,
        }
    }

    /// When the last bit will have left, once the queue is empty and if nothing holds the line.
    pub fn end(&self) -> Instant {
        let (time, frame) = (self.latest.time, self.frame());
        let is_blind = self.driver.empty == Empty::Blind;
        let last_taken = match (self.start, self.earlier) {
            (Start::BehindOthers, _) => self.full(),
            // The kernel will ask the chip, so that guess would only make us late.
            (Start::Awaited, Earlier::Undated(_)) if !is_blind => 0,
            (_, Earlier::Undated(bytes)) => bytes.max(self.seen).min(self.full()),
            _ => self.seen.min(self.full()),
        };
        let by_queue = time + frame.on_chip(last_taken);
        let by_batch = (is_blind && self.is_behind()).then_some(self.batch_end);
        // Only a lead that the overcount is far from explaining shows a larger buffer.
        let shows_a_buffer = |end: &Instant| (*end - by_queue) / 2 > self.overcount();
        let by_wire = self.by_sure_wire().or(self.by_wire().filter(shows_a_buffer));
        let by_buffer = time + frame.on_chip(self.fullest());
        let latest = [by_batch, by_wire, self.by_record()].into_iter().flatten().max();
        let forecast = latest.map_or(by_queue, |end| end.min(by_buffer));
        self.when_to_ask(time, by_queue).max(self.when_to_ask(self.busy_since(), forecast))
    }

    /// For sending that is forecast to last from `start` to `end`. A fast clock must not leave us
    /// much later than the kernel's two ticks do, so a chip that can be asked is asked sooner.
    fn when_to_ask(&self, start: Instant, end: Instant) -> Instant {
        match self.driver.empty {
            Empty::Blind => end,
            _ => end - (fast_clock(end - start) - Span::millis(9)),
        }
    }

    /// The bytes on record, or those that we have seen if they are more.
    pub fn burst(&self) -> u32 {
        match self.earlier {
            Earlier::Nothing => self.seen,
            Earlier::Dated(bytes, _) | Earlier::Undated(bytes) => bytes.max(self.seen),
        }
    }

    /// What a later drain should know while the queue is not empty yet. That drain will
    /// believe the date, so it is only given where [`Self::end`] would believe it too.
    pub fn forecast(&self) -> Earlier {
        let (bytes, time) = (self.burst(), self.latest.time);
        // The first fall may come between this drain and the next, where neither dates it.
        let may_be_on_the_bus = bytes == self.seen
            && self.overcount() == Span::ZERO
            && time - self.first.time <= SLOWEST_BUS;
        let if_delivered_now = may_be_on_the_bus.then(|| time + self.frame().on_chip(bytes));
        // The record holds the whole allowance.
        let whole = |end: Instant| end + self.spared(bytes);
        let end = match (self.earlier, self.start) {
            (Earlier::Undated(_), _) => None,
            (Earlier::Nothing, Start::Awaited) => if_delivered_now,
            (Earlier::Dated(_, end), Start::Awaited) => {
                return Earlier::Dated(bytes, if_delivered_now.map_or(end, |it| it.max(end)));
            }
            _ => self.by_record().or(self.by_sure_wire()).map(whole),
        };
        end.filter(|&end| end > time)
            .map_or(Earlier::Undated(bytes), |it| Earlier::Dated(bytes, it))
    }
}
