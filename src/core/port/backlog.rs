//! What a port has been given, and the one time by which it will have sent that.
//! ARCHITECTURE.md explains each field, with an example. Nothing here makes a system call.

use super::drivers::{Adapter, SLOWEST_BUS, TxEmpty, USB_FRAME};
use super::frame::Frame;
use crate::sys::time::{Instant, Span};

/// The least time that we allow the USB bus for a transfer that no drain has watched. A bus that was
/// quick before may be slower under load.
pub const USUAL_BUS: Span = Span::millis(2);
/// The kernel's own drain may be this late, since it asks a chip on every other timer tick.
const TWO_TICKS: Span = Span::millis(9);

/// The length of the output queue at some time.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct QueueSample {
    pub queued: u32,
    pub time: Instant,
}

/// A stretch in which every look of a drain has found CTS low. `posix/drain/cap.rs` decides for how long
/// it is waited for.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct WatchedHold {
    /// When the hold was first seen, or when the kernel's queue last had bytes, if that is later.
    pub since: Instant,
    /// The bytes that have left the kernel's queue during the hold.
    pub taken: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Backlog {
    pub frame: Frame,
    /// The time that the bus took when a drain last saw it deliver.
    pub bus: Span,
    /// The bytes since the line was last idle, and when the first of them was written.
    pub burst: u32,
    pub began: Instant,
    /// When the last bit leaves, unless bytes are in transit or the line is held.
    pub end: Instant,
    /// The bytes that nobody has seen leave the queue, and the time of the look or write that says so.
    pub sample: QueueSample,
    /// The bytes that looks have found in the queue, since the last write and without a break.
    pub observed: u32,
    /// Since when `end` has depended on bytes that the chip has yet to take.
    pub in_transit: Option<Instant>,
    /// The hold by CTS that is being watched. A drain that is interrupted or polled goes on with it.
    pub held: Option<WatchedHold>,
    /// A UART's `tx` count, if a drain found its transmitter empty at `end`.
    pub counted: u32,
}

impl Backlog {
    pub fn idle(frame: Frame, bus: Span) -> Self {
        Self { frame, bus, ..Self::default() }
    }

    pub fn cleared(&self) -> Self {
        Self::idle(self.frame, self.bus)
    }

    fn wire(&self, bytes: u32) -> Span {
        self.frame.on_chip(bytes)
    }

    /// The time that we allow the bus for a transfer.
    pub fn delivery(&self) -> Span {
        self.bus.max(USUAL_BUS)
    }

    /// Takes in a write of `count` bytes that began at `time`. They move the end on by their time on the wire.
    pub fn add(&mut self, count: u32, time: Instant) {
        if time < self.sample.time {
            // A drain has watched while this write was blocked, and has counted its bytes.
            self.end = self.end.max(time + self.wire(count));
            return;
        }
        if self.end <= time {
            *self = Self { began: time, ..self.cleared() };
        }
        if self.in_transit.is_none() && self.end < time + self.delivery() {
            (self.in_transit, self.sample) = (Some(time), QueueSample { queued: 0, time });
        }
        self.end = self.end.max(time) + self.wire(count);
        self.burst = self.burst.saturating_add(count);
        self.sample.queued = self.sample.queued.saturating_add(count);
        self.observed = 0;
    }

    /// The backlog after a change of speed at `time`. The bytes that were unsent then go at the new speed.
    pub fn with_speed(self, frame: Frame, time: Instant) -> Self {
        let burst = match self.end - time {
            _ if frame == self.frame => return self,
            Span::ZERO => return Self::idle(frame, self.bus),
            left => self.frame.count_in(left).saturating_add(1).min(self.burst),
        };
        let sample = QueueSample { queued: self.sample.queued.min(burst), time };
        Self { frame, burst, began: time, end: time + frame.on_chip(burst), sample, ..self }
    }

    /// The backlog of a port that is found to run at `frame`. If that is a new speed, nobody saw when it
    /// changed, so we take the time that leaves the least to wait for.
    pub fn at_speed(self, frame: Frame, now: Instant) -> Self {
        self.with_speed(frame, if frame.0 < self.frame.0 { self.sample.time } else { now })
    }

    /// The same for a drain, which has seen the old speed at its latest look. We take the time that leaves the most
    /// to wait for.
    pub fn at_watched_speed(self, frame: Frame, now: Instant) -> Self {
        self.with_speed(frame, if frame.0 < self.frame.0 { now } else { self.sample.time })
    }

    /// Whether every byte on record should have left long before `time`.
    pub fn is_stale(&self, time: Instant) -> bool {
        self.end + SLOWEST_BUS * 2 < time
    }

    /// Takes in one look at a USB adapter. If CTS `was_held`, the time since the last does not count.
    pub fn see(&mut self, chip: &Adapter, look: QueueSample, was_held: bool) {
        let (before, time) = (self.sample, look.time.max(self.sample.time));
        let fall = before.queued.saturating_sub(look.queued);
        if was_held {
            self.end = self.end + (time - before.time);
        }
        if fall > 0 {
            self.date_delivery(chip, fall, time);
        }
        // Between two looks that are far apart, the queue may have emptied and filled again.
        if before.queued == 0 || time - before.time > SLOWEST_BUS {
            self.observed = 0;
        }
        if look.queued > before.queued {
            self.add_unseen(chip, look.queued - before.queued, time);
        }
        (self.sample, self.observed) =
            (QueueSample { time, ..look }, self.observed.max(look.queued));
        // What is still queued has yet to be sent, and a chip holds no more than its buffer.
        let soonest = time + self.wire(self.unsent_at_least(chip));
        if look.queued > 0 && self.end <= soonest {
            (self.end, self.in_transit) = (soonest, self.in_transit.or(Some(time)));
        }
        self.end = self.end.min(time + self.wire(look.queued.saturating_add(chip.max_capacity())));
        if fall > 0 && look.queued == 0 && chip.empty != TxEmpty::IgnoresChip {
            self.end = self.when_to_ask(chip, time.min(before.time + self.delivery()));
        }
        if look.queued == 0 && self.has_no_wire(chip) {
            self.end = time;
        }
    }

    /// Takes in the return of the kernel's drain from a chip that it does not ask. The queue has emptied at
    /// that very `time`.
    pub fn see_emptied(&mut self, chip: &Adapter, time: Instant) {
        let QueueSample { queued, time: before } = self.sample;
        let (rounds, last) = chip.bus_trips(queued);
        let by_bus = time.min(before + self.delivery() * rounds) + self.wire(last);
        self.end = self.end.max(by_bus).min(time + self.wire(chip.max_capacity()));
        // One transfer to an idle chip shows how long the bus takes.
        let since =
            self.in_transit.take().filter(|_| queued == self.burst && queued <= chip.transfer);
        self.bus = since.map(|it| time - it).filter(|&it| it <= SLOWEST_BUS).unwrap_or(self.bus);
        self.sample = QueueSample { queued: 0, time };
    }

    /// Takes in bytes that a look has found and no write has put on record, such as stdio's. On an idle line
    /// the first of them may be on the wire already.
    fn add_unseen(&mut self, chip: &Adapter, count: u32, time: Instant) {
        let is_idle = self.end <= time;
        let (gone, observed) =
            if is_idle { (chip.maybe_sent(count), 0) } else { (0, self.observed) };
        self.add(count - gone, time);
        self.observed = observed.saturating_add(count);
    }

    /// The fewest bytes that have yet to be sent: those in the queue, or those that the chip will hold when
    /// the queue empties, if that is more.
    fn unsent_at_least(&self, chip: &Adapter) -> u32 {
        let queued = self.sample.queued;
        (queued - chip.maybe_sent(queued)).max(self.observed.min(chip.min_capacity()))
    }

    /// Moves the end on for the time that the bus took. The chip has taken `fall` bytes by `time`, and we
    /// take them to have arrived no later than the bus's usual delay after the previous look.
    fn date_delivery(&mut self, chip: &Adapter, fall: u32, time: Instant) {
        let Some(since) = self.in_transit.take() else { return };
        let QueueSample { queued, time: before } = self.sample;
        let (arrival, maybe_sent) = (time.min(before + self.delivery()), chip.maybe_sent(queued));
        // A transfer that is larger than the chip's buffer completes long after its first byte arrived, so
        // its completion does not tell when the wire started.
        if maybe_sent == 0 {
            self.end = self.end.max(arrival + self.wire(self.unsent_at_least(chip)));
        }
        // A transfer that is not full ends a write. So what is still queued is a later write's, and has yet to
        // cross the bus.
        if fall < queued && fall.checked_rem(chip.transfer) != Some(0) {
            self.in_transit = Some(time);
        }

        // If the transfer did not have to wait for room in the chip, none of it had been sent when it arrived.
        // If looks saw it wait, either the bus or a full buffer may be the cause, so we allow a quick bus.
        if self.observed == 0 || time - self.began < self.wire(maybe_sent) {
            let bus = if self.observed == 0 { self.delivery() } else { USB_FRAME / 2 };
            self.end =
                self.end.max(arrival.min(self.began + bus) + self.wire(queued.min(self.burst)));
        }
        // A bus carries two transfers at a time, which a fast line may have to wait for.
        let (rounds, last) = chip.bus_trips(fall);
        if chip.empty == TxEmpty::IgnoresChip {
            self.end = self.end.max(time.min(before + self.delivery() * rounds) + self.wire(last));
        }
        let was_watched = self.observed > 0 && before - since <= SLOWEST_BUS;
        if was_watched && queued == self.burst && maybe_sent == 0 {
            self.bus = time.min(before + USB_FRAME / 2) - since;
        }
    }

    /// Whether the chip has taken more than its buffer and its wire could have. Where a mistake
    /// would cut bytes off, we allow for a buffer that the table does not know.
    fn has_no_wire(&self, chip: &Adapter) -> bool {
        let room = chip.max_capacity() * if chip.empty == TxEmpty::IgnoresChip { 4 } else { 1 };
        self.frame.times(self.observed.saturating_sub(room)) / 2 > self.sample.time - self.began
    }

    /// When to ask a chip whose queue was empty at `emptied`. To ask too soon costs two timer ticks at most. So
    /// we ask soon enough that a chip with a fast clock is not kept waiting for longer than that.
    fn when_to_ask(&self, chip: &Adapter, emptied: Instant) -> Instant {
        let in_time = |start, end: Instant| end - (Frame::fast_clock(end - start) - TWO_TICKS);
        let by_buffer = emptied + self.wire(self.observed.min(chip.min_capacity()));
        let by_wire =
            self.end - self.frame.slow_clock(self.burst.saturating_sub(chip.max_capacity()));
        in_time(emptied, by_buffer).max(in_time(self.began, by_wire))
    }
}
