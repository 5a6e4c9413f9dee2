//! The plan for a USB adapter. We watch the queue empty, and then sleep until the chip should
//! be done. Where the driver asks the chip, the kernel's drain then finds it empty at once,
//! and not a tick later.

use super::cap::Cap;
use super::look::{AskStatus, Look, Questions, Status};
use super::plan::{Finding, Goal, Plan, Step};
use super::progress::{LONGEST_NAP, SHORT_NAP};
use crate::port::allowance::UNDER_WAY;
use crate::port::backlog::{Backlog, QueueSample, USUAL_BUS};
use crate::port::drivers::{self, CtsSupport, SLOWEST_BUS, STATUS_AGE, TxEmpty, USB_FRAME};
use crate::port::frame::{Frame, Framing};
use crate::sys::time::{Instant, Span};

/// The shortest sleep between two looks at a queue that is about to fall.
const STEP: Span = Span::micros(50);
/// Two drains that are further apart than this have not watched one unbroken hold by CTS.
const LONGEST_GAP: Span = Span::millis(40);

pub struct Adapter {
    framing: Framing,
    chip: &'static drivers::Adapter,
    goal: Goal,
    backlog: Backlog,
    /// Whether a look has found the queue empty. Later writers are not ours to wait for.
    has_emptied: bool,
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
        first: QueueSample,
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
        if first.queued > 0 && !may_be_newly_held {
            backlog.see(chip, first, backlog.held.is_some() && chip.empty == TxEmpty::IgnoresChip);
        }
        let cap = Cap::new(chip, &backlog, first);
        Self { framing, chip, goal, backlog, has_emptied: false, cap, time: first.time }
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

    /// The step while bytes are queued. The forecast is only as exact as the look that sees the queue
    /// fall, so we look often around the time when it should.
    fn while_queued(&self, time: Instant) -> Step {
        let (backlog, frame) = (&self.backlog, self.framing.frame);
        // Where the bus may be slower than the wire, the last two transfers may find the chip idle.
        let last = backlog.sample.queued.min(2 * self.chip.transfer);
        let may_starve = frame.times(2 * self.chip.transfer) < USUAL_BUS * 2;
        let in_chip = self.chip.min_capacity().max(if may_starve { last } else { 0 });
        let emptying = backlog.end - frame.slow_clock(backlog.burst) - frame.times(in_chip);
        let expected = backlog.in_transit.unwrap_or(emptying);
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
        Step::Look(ahead.max(late).min(LONGEST_NAP), self.first_questions())
    }

    /// The step once the queue is empty, on a chip that the kernel's drain will ask.
    fn before_asking(&self, look: &Look) -> Step {
        let (frame, left) = (self.framing.frame, self.backlog.end - look.time);
        let unseen = frame.at_most((self.chip.empty == TxEmpty::OneFrameEarly).into());
        let finding =
            Finding::Unsure { unseen, bytes: self.backlog.burst, is_held: self.is_held() };
        // On any sign that the chip is done, as when it has no wire, it is time to ask.
        if left == Span::ZERO || look.status == Status::Empty {
            return Step::End(finding, Span::ZERO);
        }
        let fresh_in = self.status_is_fresh_in(look.time);
        let longest = match self.chip.copies_status || self.may_hide_a_hold() {
            true => SHORT_NAP,
            false => LONGEST_NAP,
        };
        if left <= longest {
            // A chip begins a character only on a tick of its own clock, so we allow it a bit's time.
            return Step::End(finding, left + frame.times(1) / 8);
        }
        let nap = if fresh_in > Span::ZERO { fresh_in.min(longest) } else { longest };
        let is_fresh = self.chip.copies_status && nap >= fresh_in;
        let status = if is_fresh { AskStatus::Yes } else { AskStatus::No };
        Step::Look(nap, Questions { status, ..self.first_questions() })
    }

    /// The step once the queue is empty, on a chip that cannot be asked.
    fn by_forecast(&self, time: Instant) -> Step {
        // The chip cannot be asked, so it gets a frame more.
        let margin = self.framing.frame.times(1);
        let left = self.backlog.end + margin - time;
        let (finding, rest) = match self.goal {
            Goal::Close(_) => (Finding::LeftToClose, left - close_delay(self.chip, &self.framing)),
            _ => (Finding::Sent, left),
        };
        let longest = if self.may_hide_a_hold() { SHORT_NAP / 2 } else { LONGEST_NAP };
        match (self.is_held(), self.goal) {
            (true, Goal::Close(_)) => Step::End(finding, Span::ZERO),
            (true, _) => Step::Look(SHORT_NAP, self.first_questions()),
            // A long rest is slept in parts, so that an unplug or a new hold is noticed.
            _ if rest - margin > longest => Step::Look(longest, self.first_questions()),
            _ => Step::End(finding, rest),
        }
    }
}

impl Plan for Adapter {
    fn framing(&self) -> &Framing {
        &self.framing
    }

    fn first_questions(&self) -> Questions {
        let is_fresh = self.status_is_fresh_in(self.time) == Span::ZERO;
        let asks = self.chip.copies_status && is_fresh;
        let status = if asks { AskStatus::IfQueueIsEmpty } else { AskStatus::No };
        Questions {
            status,
            cts: self.may_hide_a_hold() && !self.would_miss_a_delivery(),
            ..Questions::QUEUE
        }
    }

    fn next(&mut self, look: &Look) -> Step {
        let Some(queued) = look.queued.map(|queued| if self.has_emptied { 0 } else { queued })
        else {
            return Step::End(Finding::NOTHING, Span::ZERO);
        };
        let (time, was_held) = (look.time, self.is_held());
        let (sample, cts) =
            (QueueSample { queued, time }, look.cts.filter(|_| self.may_hide_a_hold()));
        let held = self.cap.see(sample, cts, self.backlog.held);
        // A chip that can be asked is asked on time, whatever CTS shows.
        let is_put_off = self.is_blind() && (was_held || self.cap.is_waited_for(held, time));
        self.backlog.see(self.chip, sample, is_put_off);
        (self.backlog.end, self.backlog.held) = (self.backlog.end.min(self.cap.end()), held);
        (self.has_emptied, self.time) = (queued == 0, time);
        match (queued, self.chip.empty) {
            (1.., _) => self.while_queued(time),
            (0, TxEmpty::IgnoresChip) => self.by_forecast(time),
            (0, _) => self.before_asking(look),
        }
    }

    fn backlog(&self) -> Option<&Backlog> {
        Some(&self.backlog)
    }

    fn has_outlasted_kernel(&self) -> bool {
        self.has_emptied && self.is_blind()
    }

    fn last_bit(&self) -> Instant {
        // The backlog leaves out the part of the first transfer that may have been sent before we looked.
        let (backlog, frame) = (&self.backlog, self.framing.frame);
        backlog.end.max(backlog.began + USUAL_BUS + frame.on_chip(backlog.observed))
            + frame.times(1)
    }
}
