//! The plan for a USB adapter. We watch the queue empty, and then sleep until the chip should
//! be done. Where the driver asks the chip, the kernel's drain then finds it empty at once,
//! and not a tick later.

use super::chip::Chip;
use super::plan::{AskStatus, Finding, Look, Plan, Questions, Status, Step};
use super::progress::{Goal, InFlight, LONGEST_NAP, Progress, SHORT_NAP};
use crate::port::Sighting;
use crate::port::cts::Cts;
use crate::port::drivers::{self, Empty, SLOWEST_BUS, USB_FRAME};
use crate::port::frame::Framing;
use crate::port::record::Earlier;
use crate::sys::time::{Instant, Span};

/// The sleep while the queue is about to fall.
const STEP: Span = Span::micros(50);
/// The two transfers that usb-serial keeps under way hold no more than this.
const UNDER_WAY: u32 = 1024;
/// A chip that has been sending for this long has said so: the usual latency timer is 16 ms.
const STATUS_IS_FRESH: Span = Span::millis(18);

pub struct Adapter {
    framing: Framing,
    driver: &'static drivers::Adapter,
    goal: Goal,
    chip: Chip,
    /// From the time when the queue was empty: when the chip will be done.
    end: Option<Instant>,
    /// What the chip had taken when CTS was last high.
    taken_before_hold: u32,
    is_held: bool,
    progress: Progress,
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
    pub fn new(
        framing: Framing,
        driver: &'static drivers::Adapter,
        first: Sighting,
        earlier: Earlier,
        goal: Goal,
    ) -> Self {
        let (chip, progress) =
            (Chip::new(framing, driver, first, earlier), Progress::new(first.time));
        Self {
            framing,
            driver,
            goal,
            chip,
            end: None,
            taken_before_hold: 0,
            is_held: false,
            progress,
        }
    }

    fn may_hide_a_hold(&self) -> bool {
        self.framing.cts_flow && self.driver.empty == Empty::Blind
    }

    fn status_is_fresh_in(&self, time: Instant) -> Span {
        self.chip.busy_since() + STATUS_IS_FRESH - time
    }

    /// A chip that goes on taking bytes does not obey this CTS.
    fn see_cts(&mut self, look: &Look) -> Look {
        if look.cts.is_some_and(|cts| !cts.holds) {
            self.taken_before_hold = self.chip.taken();
        }
        let taken_since = self.chip.taken().saturating_sub(self.taken_before_hold);
        let is_disproved = self.may_hide_a_hold() && taken_since > self.chip.fullest();
        Look { cts: look.cts.map(|cts| Cts { holds: cts.holds && !is_disproved, ..cts }), ..*look }
    }

    fn while_queued(&mut self, look: &Look, queued: u32) -> Step {
        let (time, expected, frame) = (look.time, self.chip.expected(), self.framing.frame);
        let running = frame.at_most(queued.min(UNDER_WAY) + self.chip.fullest()) + SLOWEST_BUS;
        self.progress.see(look, InFlight { running, held: frame.at_most(2) });

        // The drain is as late as the look that finds the queue empty. So we look less often
        // only once the line may have stopped.
        let longest =
            if self.chip.is_on_schedule() { (USB_FRAME + frame.times(1)) / 2 } else { SHORT_NAP };
        let late = ((time - expected) / 8).max(STEP).min(longest).min(SHORT_NAP);
        let may_come_sooner = self.chip.overcount() > Span::ZERO && queued <= UNDER_WAY;
        let idle = if may_come_sooner { Span::ZERO } else { self.chip.soonest() - time };
        let ahead = (expected - time).min(idle.max(USB_FRAME / 2));
        Step::Look(self.progress.nap(ahead.max(late)), self.first_questions())
    }

    /// The queue is empty, and the kernel's drain will not be early.
    fn before_asking(&self, look: &Look, end: Instant) -> Step {
        let (frame, left) = (self.framing.frame, end - look.time);
        let unseen = frame.at_most((self.driver.empty == Empty::ButForAFrame).into());
        let finding = Finding::Unsure { in_chip: Some(frame.at_most(self.chip.fullest())), unseen };
        // On any sign that the chip is done, as when it has no wire, it is time to ask.
        if left == Span::ZERO || look.status == Status::Empty || self.chip.has_no_wire() {
            return Step::End(finding, Span::ZERO);
        }
        let fresh_in = self.status_is_fresh_in(look.time);
        let longest = if self.driver.copies_status { SHORT_NAP } else { LONGEST_NAP };
        if left <= longest {
            // A chip starts on its own clock, so allow a bit.
            return Step::End(finding, left + frame.times(1) / 8);
        }
        let nap = if fresh_in > Span::ZERO { fresh_in.min(longest) } else { longest };
        let status = if self.driver.copies_status && nap >= fresh_in {
            AskStatus::Yes
        } else {
            AskStatus::No
        };
        Step::Look(nap, Questions { status, ..Questions::QUEUE })
    }

    /// The queue is empty, and nothing will tell when the chip is.
    fn by_forecast(&mut self, look: &Look, mut end: Instant, elapsed: Span) -> Step {
        // A receiver may lower CTS because it has had the last byte.
        let is_held = look.cts.is_some_and(|cts| cts.holds) && (self.is_held || look.time < end);
        if is_held || self.is_held {
            end = *self.end.insert(end + elapsed);
        }
        self.is_held = is_held;
        let left = end - look.time;
        // The chip cannot be asked, so it gets a frame more.
        let margin = if left > Span::ZERO { self.framing.frame.times(1) } else { Span::ZERO };
        let rest = match self.goal {
            Goal::Close(_) if is_held => return Step::End(Finding::LeftToClose, Span::ZERO),
            Goal::Close(_) => left + margin - close_delay(self.driver, &self.framing),
            Goal::LastBit => left + margin,
        };
        let longest = if self.may_hide_a_hold() { SHORT_NAP / 2 } else { LONGEST_NAP };
        match self.goal {
            _ if self.chip.has_no_wire() => Step::End(Finding::Sent, Span::ZERO),
            _ if is_held => Step::Look(SHORT_NAP, self.first_questions()),
            // The look shows an unplug.
            _ if rest - margin > longest => Step::Look(longest, self.first_questions()),
            Goal::Close(_) => Step::End(Finding::LeftToClose, rest),
            Goal::LastBit => Step::End(Finding::Sent, rest),
        }
    }
}

impl Plan for Adapter {
    fn first_questions(&self) -> Questions {
        let is_fresh = self.status_is_fresh_in(self.progress.time) == Span::ZERO;
        let status = if self.driver.copies_status && is_fresh {
            AskStatus::IfQueueIsEmpty
        } else {
            AskStatus::No
        };
        Questions { status, cts: self.may_hide_a_hold(), ..Questions::QUEUE }
    }

    fn next(&mut self, look: &Look) -> Step {
        let Some(queued) = look.queued else {
            return Step::End(Finding::NOTHING, Span::ZERO);
        };
        let elapsed = self.end.map_or(Span::ZERO, |_| look.time - self.progress.time);
        // Later writers are not ours to wait for.
        if self.end.is_none() {
            self.chip.see(Sighting { queued, time: look.time });
        }
        let look = &self.see_cts(look);
        if self.end.is_none() && queued > 0 {
            return self.while_queued(look, queued);
        }
        let end = *self.end.get_or_insert_with(|| self.chip.end());
        let step = match self.driver.empty {
            Empty::Blind => self.by_forecast(look, end, elapsed),
            _ => self.before_asking(look, end),
        };
        let frame = self.framing.frame;
        let running = self.end.unwrap_or(end) + frame.at_most(2) - self.progress.moved;
        self.progress.see(look, InFlight { running, held: frame.at_most(2) });
        step
    }

    fn progress(&self) -> &Progress {
        &self.progress
    }

    fn forecast(&self) -> Option<Earlier> {
        let Some(end) = self.end else {
            return Some(self.chip.forecast());
        };
        let bytes = self.framing.frame.count_in(end - self.progress.time) + 1;
        // The whole burst tells the next drain for how long the chip has been sending.
        let dated = Earlier::Dated(bytes.max(self.chip.burst()), end);
        Some(if self.is_held { Earlier::Undated(bytes) } else { dated })
    }
}
