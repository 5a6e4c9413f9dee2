//! The plan for a USB adapter. Once the queue is empty, we sleep until the chip should be done.
//!
//! Where the driver asks the chip, we watch the queue ourselves, and the kernel's drain comes last. It then
//! finds the chip empty at once, and not a tick later. Where the driver does not, the kernel's drain comes first.

use super::cap::Cap;
use super::look::{AskStatus, Look, Questions, Status};
use super::plan::{Finding, Goal, Plan, Question, Step};
use crate::port::allowance::UNDER_WAY;
use crate::port::backlog::{Backlog, QueueSample, USUAL_BUS};
use crate::port::drivers::{self, CtsSupport, SLOWEST_BUS, STATUS_AGE, TxEmpty, USB_FRAME};
use crate::port::frame::{Frame, Framing};
use crate::sys::time::{Instant, Span};
use crate::sys::wait::{LONGEST_NAP, SHORT_NAP};

/// The shortest sleep between two looks at a queue that is about to fall.
const STEP: Span = Span::micros(50);
/// Two drains that are further apart than this have not watched one unbroken hold by CTS.
const LONGEST_GAP: Span = Span::millis(40);

pub struct Adapter {
    framing: Framing,
    chip: &'static drivers::Adapter,
    goal: Goal,
    backlog: Backlog,
    /// When the queue was first found empty. Later writers are not ours to wait for.
    emptied: Option<Instant>,
    /// Whether a look has seen the queue fall.
    has_fallen: bool,
    cap: Cap,
    /// The time of the latest look.
    time: Instant,
}

/// The least time for which the kernel's last close sleeps after the queue has emptied.
pub fn close_delay(driver: &drivers::Adapter, framing: &Framing) -> Span {
    match (driver.close_delay, framing.baud) {
        (0, _) => Span::ZERO,
        (_, ..=1200) => Span::millis(2000),
        // It counts ten bits to a character, and rounds down to a timer tick.
        (characters, _) => framing.bits(10 * characters).max(Span::millis(100)) - LONGEST_NAP,
    }
}

impl Adapter {
    /// `first` is what the queue held when the call began.
    pub fn new(
        framing: Framing,
        chip: &'static drivers::Adapter,
        mut first: QueueSample,
        mut backlog: Backlog,
        goal: Goal,
    ) -> Self {
        // A drain that was interrupted or is polled goes on with its hold, if its looks have no gap.
        backlog.held = backlog.held.filter(|_| first.time - backlog.sample.time <= LONGEST_GAP);
        // The bytes on record should have left long ago. So what is queued now was written later, or has
        // been held while no drain watched.
        if backlog.is_stale(first.time) && backlog.held.is_none() {
            backlog = backlog.cleared();
        }
        // `first` catches bytes that the bus delivers before the first look. A resumed drain has seen its
        // bytes already, and leaves `first` out, since only a look at CTS shows whether a hold has begun.
        let may_be_newly_held =
            backlog.observed > 0 && framing.cts_flow && chip.empty == TxEmpty::IgnoresChip;
        // Another thread's drain may have looked since, and `first` would then seem to show new bytes.
        if first.time < backlog.sample.time {
            first.queued = 0;
        }
        if first.queued > 0 && !may_be_newly_held {
            backlog.see(chip, first, backlog.held.is_some() && chip.empty == TxEmpty::IgnoresChip);
        }
        let (cap, time) = (Cap::new(chip, &backlog, first), first.time);
        Self { framing, chip, goal, backlog, emptied: None, has_fallen: false, cap, time }
    }

    fn is_held(&self) -> bool {
        self.cap.is_waited_for(self.backlog.held, self.time)
    }

    /// Whether nothing but CTS may show that the chip is holding bytes back. That is so if the chip cannot
    /// be asked, and if the helper process that would ask it may fail to start.
    fn may_hide_a_hold(&self) -> bool {
        let may_go_unasked = self.goal == Goal::LastBitByHelper
            && !self.chip.copies_status
            && self.chip.cts != CtsSupport::Never
            && (self.backlog.held.is_some()
                || self.cap.may_begin_hold(QueueSample { time: self.time, ..self.backlog.sample }));
        self.framing.cts_flow && (self.is_blind() || may_go_unasked)
    }

    /// Whether the driver never asks its chip if that has finished.
    fn is_blind(&self) -> bool {
        self.chip.empty == TxEmpty::IgnoresChip
    }

    /// Whether a look at CTS would take a bus transfer just as the queue is about to fall, on a chip whose
    /// forecast rests on the time of that fall.
    fn would_miss_a_delivery(&self) -> bool {
        let is_near = self.backlog.in_transit.is_some_and(|since| self.time - since <= SLOWEST_BUS);
        is_near && self.is_blind() && !self.chip.copies_cts() && self.backlog.held.is_none()
    }

    fn status_is_fresh_in(&self, time: Instant) -> Span {
        self.backlog.began + STATUS_AGE - time
    }

    /// When the queue should next fall in a way that bears on the forecast.
    fn next_fall(&self) -> Instant {
        let (backlog, frame) = (&self.backlog, self.framing.frame);
        // Where the bus may be slower than the wire, the last two transfers may find the chip idle.
        let last = backlog.sample.queued.min(2 * self.chip.transfer);
        let may_starve = frame.times(2 * self.chip.transfer) < USUAL_BUS * 2;
        let in_chip = self.chip.min_capacity().max(if may_starve { last } else { 0 });
        let emptying = backlog.end - frame.slow_clock(backlog.burst) - frame.times(in_chip);
        backlog.in_transit.unwrap_or(emptying)
    }

    /// Whether the moment at which the queue empties is all that the forecast needs. That moment does not tell how
    /// much a chip with an unknown buffer holds. There we must see when the wire starts, when it waits for the bus, and any hold by CTS.
    fn needs_only_the_emptying(&self, time: Instant) -> bool {
        let (backlog, chip) = (&self.backlog, self.chip);
        let is_content_known =
            chip.min_buffer == chip.max_buffer || backlog.burst <= chip.min_capacity();
        let awaits_start =
            !self.has_fallen && backlog.in_transit.is_some_and(|it| time - it <= SLOWEST_BUS);
        let may_starve = backlog.delivery() > backlog.frame.times(chip.transfer);
        self.is_blind()
            && (is_content_known || !(awaits_start || may_starve || self.framing.cts_flow))
    }

    /// Whether a queue that has risen to `queued` has been empty since the previous look, as it is between two
    /// messages of a process that writes and drains in a loop.
    fn has_emptied_unseen(&self, queued: u32, time: Instant) -> bool {
        let (backlog, before) = (&self.backlog, self.backlog.sample.queued);
        let is_last_transfer = backlog.observed > 0 && (1..=self.chip.transfer).contains(&before);
        self.is_blind()
            && is_last_transfer
            && queued > before
            && backlog.held.is_none()
            && time >= self.next_fall()
            && backlog.end - time <= self.framing.frame.on_chip(self.chip.max_capacity())
    }

    /// The step while bytes are queued. The forecast is only as exact as the look that sees the queue
    /// fall, so we look often around the time when it should.
    fn while_queued(&self, time: Instant) -> Step {
        let (backlog, frame, expected) = (&self.backlog, self.framing.frame, self.next_fall());
        // We look less often only once the line may have stopped.
        let is_healthy = time - expected <= frame.at_most(self.chip.transfer) + SLOWEST_BUS;
        let longest = if is_healthy { (USB_FRAME + frame.times(1)) / 2 } else { SHORT_NAP };
        let late = ((time - expected) / 8).max(STEP).min(longest).min(SHORT_NAP);
        // The queue falls sooner than expected if the chip's clock is fast, or if its buffer is large
        // enough to take a whole transfer.
        let is_near =
            self.chip.transfer > self.chip.min_capacity() && backlog.sample.queued <= UNDER_WAY;
        let soonest = expected - Frame::fast_clock(expected - backlog.began);
        let idle = if is_near { Span::ZERO } else { soonest - time };
        let ahead = (expected - time).min(idle.max(USB_FRAME / 2));
        let left = backlog.end - time;
        match () {
            _ if !is_healthy || self.is_held() => Finding::Stalled,
            _ if self.needs_only_the_emptying(time) => Finding::Queued,
            _ => Finding::Sending { least: left, most: left },
        }
        .after(ahead.max(late).min(LONGEST_NAP))
    }

    /// The kernel's drain has waited for the queue until `time`, so the chip is as full as the bytes that we
    /// saw queued can make it. A hold that began before that wait may have lasted for all of it.
    fn waited_in_kernel(&mut self, time: Instant) {
        let held = if self.is_held() { time - self.time } else { Span::ZERO };
        let in_chip =
            self.framing.frame.on_chip(self.backlog.observed.min(self.chip.min_capacity()));
        (self.backlog.end, self.time) = ((self.backlog.end + held).max(time + in_chip), time);
    }

    /// The time by which the kernel's drain may be early on a chip that it asks.
    fn unseen(&self) -> Span {
        self.framing.frame.at_most((self.chip.empty == TxEmpty::OneFrameEarly).into())
    }

    /// The step once the queue is empty, on a chip that the kernel's drain will ask.
    fn before_asking(&self, look: &Look, emptied: Instant) -> Step {
        let (frame, left) = (self.framing.frame, self.backlog.end - look.time);
        let surely_sent = match look.status {
            Status::Empty if look.time - emptied >= STATUS_AGE => look.time,
            _ => emptied + frame.at_most(self.chip.max_capacity()),
        };
        let (unseen, bytes, is_held) = (self.unseen(), self.backlog.burst, self.is_held());
        let question = Question { unseen, surely_sent, bytes, is_held };
        // On any sign that the chip is done, as when it has no wire, it is time to ask.
        if left == Span::ZERO || look.status == Status::Empty {
            // The kernel's drain would wait for all that a later writer has queued. Under flow control nothing
            // else can tell, and libc's drain would be waiting for a chip that this writer keeps busy.
            return match look.queued > Some(0) && !self.framing.may_be_held() {
                true => question.unasked(look.time),
                false => question.ask(),
            };
        }
        let fresh_in = self.status_is_fresh_in(look.time);
        let is_watched = self.chip.copies_status || self.may_hide_a_hold();
        let longest = if is_watched { SHORT_NAP } else { LONGEST_NAP };
        if left <= longest {
            // A chip begins a character only on a tick of its own clock, so we allow it a bit's time.
            return Finding::Unknown(question).after(left + frame.times(1) / 8);
        }
        let nap = if fresh_in > Span::ZERO { fresh_in.min(longest) } else { longest };
        Finding::Sending { least: left, most: left }.after(nap)
    }

    /// The step once the queue is empty, on a chip that cannot be asked.
    fn by_forecast(&self, time: Instant) -> Step {
        // The chip cannot be asked, so it gets a frame more.
        let margin = self.framing.frame.times(1);
        let left = self.backlog.end + margin - time;
        let (finding, rest) = match self.goal {
            Goal::Close(_) => (Finding::LeftToLibc, left - close_delay(self.chip, &self.framing)),
            _ => (Finding::Sent, left),
        };
        let longest = if self.may_hide_a_hold() { SHORT_NAP / 2 } else { LONGEST_NAP };
        match (self.is_held(), self.goal) {
            (true, Goal::Close(_)) => finding.after(Span::ZERO),
            (true, _) => Finding::HeldInChip.after(SHORT_NAP),
            // A long rest is slept in parts, so that an unplug or a new hold is noticed.
            _ if rest - margin > longest => Finding::InChip.after(longest),
            _ => finding.after(rest),
        }
    }
}

impl Plan for Adapter {
    fn questions(&self, time: Instant) -> Questions {
        let is_fresh = self.status_is_fresh_in(time) == Span::ZERO;
        let asks = self.chip.copies_status && is_fresh;
        let status = if asks { AskStatus::IfQueueIsEmpty } else { AskStatus::No };
        let cts = self.may_hide_a_hold() && !self.would_miss_a_delivery();
        Questions { status, cts, ..Questions::QUEUE }
    }

    fn next(&mut self, look: &Look) -> Step {
        let Some(queued) = look.queued else { return Question::BLANK.ask() };
        let (time, was_held) = (look.time, self.is_held());
        let has_emptied = self.emptied.is_some() || self.has_emptied_unseen(queued, time);
        let queued = if has_emptied { 0 } else { queued };
        self.has_fallen |= queued < self.backlog.sample.queued;
        let (sample, cts) =
            (QueueSample { queued, time }, look.cts.filter(|_| self.may_hide_a_hold()));
        let held = self.cap.see(sample, cts, self.backlog.held);
        // A chip that can be asked is asked on time, whatever CTS shows.
        let is_put_off = self.is_blind() && (was_held || self.cap.is_waited_for(held, time));
        self.backlog.see(self.chip, sample, is_put_off);
        (self.backlog.end, self.backlog.held) = (self.backlog.end.min(self.cap.end()), held);
        self.time = time;
        if queued > 0 {
            return self.while_queued(time);
        }
        let emptied = *self.emptied.get_or_insert(time);
        if self.is_blind() { self.by_forecast(time) } else { self.before_asking(look, emptied) }
    }

    fn after_kernel(&mut self, time: Instant) -> Option<Span> {
        if !self.is_blind() {
            return Some(self.unseen());
        }
        if self.emptied.is_none() {
            self.waited_in_kernel(time);
            self.backlog.see_emptied(self.chip, time);
            self.emptied = Some(time);
        }
        None
    }

    fn after_interruption(&mut self, time: Instant) {
        if self.is_blind() && self.emptied.is_none() {
            self.waited_in_kernel(time);
            (self.backlog.sample.time, self.backlog.in_transit) = (time, None);
        }
    }

    fn backlog(&self) -> Option<&Backlog> {
        Some(&self.backlog)
    }

    fn last_bit(&self) -> Instant {
        // The backlog leaves out the part of the first transfer that may have been sent before we looked.
        let (backlog, frame) = (&self.backlog, self.framing.frame);
        backlog.end.max(backlog.began + USUAL_BUS + frame.on_chip(backlog.observed))
            + frame.times(1)
    }
}
