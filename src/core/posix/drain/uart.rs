//! The plan for a UART, whose queue and line status we can look at.
//!
//! Nobody can see how full a FIFO is. But the queue tells the soonest that the last bit
//! can leave, and the FIFO's stated size suggests the latest. We sleep until the first,
//! and spread a budget of looks over the time between the two.

use super::look::{AskStatus, Look, Questions, Status};
use super::plan::{Finding, Goal, Plan, Question, Step};
use super::progress::Progress;
use crate::port::allowance::{Flow, Output, Transmitter, allowance, likely_fifo};
use crate::port::backlog::Backlog;
use crate::port::cts::Cts;
use crate::port::drivers::{self, Quirk, Rts, TxEmpty};
use crate::port::frame::{Frame, Framing};
use crate::sys::time::{Instant, Span};
use crate::sys::wait::{LONGEST_NAP, SHORT_NAP};

/// The CPU time of one sleep and look, as `make bench` measures it.
const LOOK: Span = Span::micros(10);
/// A drain has a budget of this many looks, and of one more in each `STEADY_PERIOD`. That period
/// keeps a long drain near a tenth of the CPU's time.
const LOOKS_PER_DRAIN: u32 = 16;
const STEADY_PERIOD: Span = Span::micros(108);
/// The looks that are spread over the window in which the last bit should leave. While the budget
/// lasts, two looks are at most `EAGER_PERIOD` apart.
const LOOKS_PER_WINDOW: u32 = 84;
const EAGER_PERIOD: Span = Span::micros(42);
/// In a window that is no longer than this, we look without a sleep, which would take the timer slack's time.
const SLEEPLESS_WINDOW: Span = Span::micros(400);
/// The kernel's drain gives a transmitter this long beyond twice the time of its FIFO.
const KERNELS_SLACK: Span = Span::millis(40);
/// The time between two looks at a driver that may lose a receive error at each.
const SELDOM: Span = Span::millis(2);
/// The longest first sleep. A virtual machine's UART has no wire, and is done by then.
const SOON: Span = Span::millis(1);

/// A driver may state a wrong size for its FIFO, so we count on no more bytes in it than these.
const TRUSTED_FIFO: u32 = 16;
/// A queue that stands still for this many frames may have been stopped.
const PATIENCE: u32 = 32;

pub struct Uart {
    framing: Framing,
    driver: drivers::Uart,
    goal: Goal,
    /// A frame with the pause that the chip may put after it.
    slowest: Frame,
    /// The most that the FIFO is likely to hold, and the least.
    fifo: u32,
    trusted: u32,
    /// The last frames, which the driver's "empty" leaves out.
    unseen: u32,
    /// The time by which RTS outlasts the last bit.
    rts_delay: Span,
    start: Instant,
    /// The soonest that the driver can say "empty".
    soonest: Instant,
    /// The time from `soonest` on within which the driver should say "empty".
    window: Span,
    /// When the budget of looks will have made up for those that were taken so far.
    paid: Instant,
    /// The least time that a look at the line status has taken.
    cost: Option<Span>,
    progress: Progress,
    /// Whether the line status has shown all that it can.
    is_ended: bool,
    /// When CTS was last read.
    cts_read: Instant,
    /// What the driver's count will be once it has taken our last byte off the queue.
    owed: Option<u32>,
    /// Whether the queue has been empty. From then on libc's drain ignores later writers, and so do we.
    has_emptied: bool,
    /// Since when all our bytes have been in the FIFO.
    in_fifo: Option<Instant>,
}

/// The time by which RTS outlasts the last bit, if the kernel's RS-485 mode has this `delay`.
pub fn rts_delay(framing: &Framing, rts: Rts, delay: u32) -> Span {
    // The 8250 driver allows a bit more for the stop bit.
    framing.frame.times(1) / 4
        + match rts {
            Rts::AfterDelay => Span::millis(delay),
            Rts::AfterPoll => Span::millis(delay) + framing.frame.at_most(1),
            Rts::WithinBits(most) => Span::millis(delay).min(framing.bits(most.into())),
            Rts::AfterTimeGuard => framing.bits(delay),
        }
}

/// A frame with the pause that the chip may put after it.
pub fn slowest_frame(framing: &Framing, rts: Rts, rs485_delay: Option<u32>) -> Frame {
    let guard = rs485_delay.filter(|_| rts == Rts::AfterTimeGuard).unwrap_or(0);
    let time = framing.frame.times(1) + framing.bits(guard);
    Frame(time.as_nanos().try_into().unwrap_or(u32::MAX))
}

/// Whether the line status can be read freely, and shows a transmitter that has been stopped.
pub fn shows_a_stop(driver: &drivers::Uart) -> bool {
    driver.empty != TxEmpty::IgnoresChip && driver.quirk != Quirk::LosesErrors
}

impl Uart {
    /// `stated` is the FIFO's size as the driver states it.
    pub fn new(
        framing: Framing,
        driver: drivers::Uart,
        stated: u32,
        rs485_delay: Option<u32>,
        written: &Backlog,
        goal: Goal,
        start: Instant,
    ) -> Self {
        let (frame, fifo) = (framing.frame, likely_fifo(stated));
        let mut uart = Self {
            framing,
            driver,
            goal,
            slowest: slowest_frame(&framing, driver.rts, rs485_delay),
            fifo,
            trusted: if fifo == stated { stated.min(TRUSTED_FIFO) } else { 1 },
            unseen: match driver.empty {
                TxEmpty::Exact => 0,
                TxEmpty::OneFrameEarly => 1,
                TxEmpty::IgnoresChip => fifo + 1,
            },
            rts_delay: rs485_delay.map_or(Span::ZERO, |it| rts_delay(&framing, driver.rts, it)),
            start,
            soonest: start,
            window: frame.times(fifo + 2),
            paid: start - STEADY_PERIOD * LOOKS_PER_DRAIN,
            cost: None,
            progress: Progress::new(start),
            is_ended: false,
            cts_read: start,
            owed: None,
            has_emptied: false,
            in_fifo: None,
        };
        let (bytes, soonest) = (written.burst, uart.soonest_after(written.began, written.burst));
        if soonest > start {
            uart.soonest = soonest;
            uart.window = frame.at_most(bytes.saturating_add(1)) - frame.at_least(bytes);
        }
        uart
    }

    fn soonest_after(&self, time: Instant, count: u32) -> Instant {
        time + self.framing.frame.at_least(count.saturating_sub(self.unseen))
    }

    /// Narrows the window by a look that found `queued` bytes.
    fn learn(&mut self, queued: u32, time: Instant) {
        let before = self.progress.queued();
        if queued == 0 && before == 0 {
            return;
        }
        let by_fifo = self.soonest_after(time, queued.min(self.trusted));
        // Even under DMA, which counts a chunk as queued until it ends, none of what is
        // left after a fall had begun at the look before.
        let by_fall =
            self.soonest_after(self.progress.time, if queued < before { queued } else { 0 });
        self.soonest = self.soonest.max(by_fifo).max(by_fall);
        self.window = time + self.framing.frame.times(before.min(self.fifo) + 2) - self.soonest;
    }

    /// For how long the output has stood still beyond its allowance. An idle transmitter behind a
    /// queue has been stopped.
    fn overdue(&self, status: Status) -> Span {
        let flow = if status == Status::Empty { Flow::Stopped } else { Flow::Free };
        let output =
            Output { frame: self.slowest, queued: self.progress.queued(), at_most: None, flow };
        self.progress.time
            - self.progress.moved
            - allowance(Transmitter::Uart(self.driver, self.fifo), output)
    }

    /// The bytes in the queue that the drain owes. The count shows a queue that emptied between two looks.
    fn owed_in_queue(&mut self, look: &Look) -> u32 {
        let queued = look.queued.unwrap_or(0);
        let beyond = look.count.zip(self.owed).map(|(count, owed)| count.wrapping_sub(owed) as i32);
        if self.owed.is_none() || !self.has_emptied && (queued == 0 || beyond < Some(0)) {
            self.owed = look.count.map(|count| count.wrapping_add(queued));
        }
        self.has_emptied |= queued == 0 || beyond >= Some(0);
        // DMA takes a later writer's bytes only when it has passed all of ours on.
        if self.has_emptied && (self.driver.quirk != Quirk::HidesDma || beyond > Some(0)) {
            self.in_fifo.get_or_insert(look.time);
        }
        if self.has_emptied { 0 } else { queued }
    }

    fn has_later_writer(&self, look: &Look) -> bool {
        self.has_emptied
            && (look.queued > Some(0) || look.count.is_some() && look.count != self.owed)
    }

    /// The time from the driver's "empty" until the last bit has left and RTS has dropped.
    fn unseen_time(&self) -> Span {
        self.framing.frame.at_most(self.unseen) + self.rts_delay
    }

    /// Whether a transmitter that says "busy" must have sent our bytes. It may be sending a later writer's,
    /// or its status may be dead. The stated size of the FIFO may be wrong, so we wait as long as the kernel does.
    fn must_be_done(&self, look: &Look) -> bool {
        let by_kernel = self.slowest.times(2 * self.fifo) + KERNELS_SLACK;
        let longest =
            by_kernel.min(self.slowest.at_most(self.driver.largest_fifo.max(self.fifo) + 2));
        self.has_later_writer(look) && self.in_fifo.is_some_and(|since| look.time - since > longest)
            || self.overdue(look.status) > Span::ZERO
    }

    /// The step that ends the drain, once the queue has emptied.
    fn ending(&self, look: &Look) -> Option<Step> {
        let (unseen, surely_sent) = (self.unseen_time(), self.last_bit());
        // Without flow control the kernel's wait has an end, which only hidden DMA outlasts.
        let is_bounded = !self.framing.cts_flow;
        let loses_dma = self.driver.quirk == Quirk::HidesDma;
        match look.status {
            _ if matches!(self.goal, Goal::Close(_)) && is_bounded && !loses_dma => {
                Some(Finding::LeftToLibc.after(Span::ZERO))
            }
            Status::Busy => {
                (is_bounded && self.must_be_done(look)).then_some(Finding::Sent.after(Span::ZERO))
            }
            _ if look.queued.is_none() || look.status == Status::Failed => {
                Some(Question { unseen, surely_sent, ..Question::BLANK }.ask())
            }
            _ => Some(Finding::Sent.after(unseen)),
        }
    }

    /// Takes one look from the budget, and returns the time between looks that the budget now allows.
    fn spend(&mut self, time: Instant) -> Span {
        let is_within_budget = time > self.paid;
        self.paid = self.paid + STEADY_PERIOD;
        // The clock's low bits keep the looks from falling into step with the frames.
        let dither = Span::nanos((time - Instant::BOOT).as_nanos() & 0x3FFF);
        if is_within_budget { EAGER_PERIOD } else { STEADY_PERIOD - Span::nanos(0x2000) + dither }
    }

    fn nap(&mut self, queued: u32, status: Status, time: Instant) -> Span {
        let (frame, ahead) = (self.framing.frame.times(1), self.soonest - time);
        let mut period = (frame / 3).max(self.spend(time));
        if queued == 0 && time - self.soonest < self.window {
            let is_sleepless = self.window <= SLEEPLESS_WINDOW;
            let least = if is_sleepless { Span::ZERO } else { period.min(STEADY_PERIOD) };
            period = period.min(self.window / LOOKS_PER_WINDOW).max(least);
        }
        // Where a sleep would cost as much as it saves, we look again at once.
        let step = period - LOOK;
        let planned = match queued {
            0 if self.driver.quirk == Quirk::LosesErrors => ahead.max(SELDOM),
            0 if ahead > Span::ZERO => ahead.min(SHORT_NAP),
            0 => step,
            // The moment when the last few bytes enter the FIFO tells when they will have left.
            _ if queued <= self.trusted => frame,
            _ => step.max(ahead / 2),
        };
        let has_just_begun = queued > 0 && time - self.start < SOON;
        let planned = if has_just_begun { planned.min(SOON) } else { planned };
        // We look less often the longer the line has stood still.
        planned.max((self.overdue(status) / 8).min(SHORT_NAP)).min(LONGEST_NAP)
    }
}

impl Plan for Uart {
    fn questions(&self, time: Instant) -> Questions {
        let may_be_stopped = time - self.progress.moved > self.framing.frame.times(PATIENCE);
        let status = match self.driver.empty {
            TxEmpty::IgnoresChip => AskStatus::No,
            _ if self.has_emptied || may_be_stopped && shows_a_stop(&self.driver) => AskStatus::Yes,
            _ => AskStatus::IfQueueIsEmpty,
        };
        let cts = may_be_stopped && self.framing.cts_flow && time - self.cts_read >= SHORT_NAP;
        // Once the queue has emptied, it matters only if a later writer may be why the transmitter is busy.
        let is_late = time > self.soonest + self.window || self.overdue(Status::Busy) > Span::ZERO;
        let queue = !self.has_emptied || is_late || cts || self.owed.is_none();
        Questions { queue, count: queue, status, cts, cost: self.cost.is_none_or(|it| it > LOOK) }
    }

    fn next(&mut self, look: &Look) -> Step {
        let (queued, time) = (self.owed_in_queue(look), look.time);
        self.learn(queued, time);
        self.progress.see(queued, time);
        // The status was not asked for if a later writer's bytes have hidden that the queue had emptied.
        let has_status =
            look.status != Status::NotAsked || self.driver.empty == TxEmpty::IgnoresChip;
        if let Some(end) = (queued == 0 && has_status).then(|| self.ending(look)).flatten() {
            self.is_ended = true;
            return end;
        }
        let mut nap = self.nap(queued, look.status, time);
        // A look may be a bus transfer: leave the bus free two thirds of the time.
        if let Some(cost) = look.cost {
            let least = *self.cost.insert(self.cost.map_or(cost, |least| least.min(cost)));
            nap = nap.max(least * 2 + LOOK);
        }
        self.cts_read = if look.cts.is_some() { time } else { self.cts_read };
        let is_held = look.cts.is_some_and(Cts::is_low) && self.progress.moved < time;
        let in_queue = self.framing.frame.times(queued);
        match is_held || self.overdue(look.status) > Span::ZERO {
            // The kernel's drain would wait for that writer's whole queue.
            true if self.has_emptied && look.queued > Some(0) => Finding::BUSY,
            true => Finding::Stalled,
            false => Finding::Sending {
                least: (self.soonest - time).max(in_queue / 2),
                most: self.soonest + self.window - time + in_queue,
            },
        }
        .after(nap)
    }

    /// The kernel gives up too soon on some drivers, so only our own look at the status ends the drain.
    fn after_kernel(&mut self, _: Instant) -> Option<Span> {
        let is_settled = self.is_ended;
        (self.has_emptied, self.owed) = (true, self.owed.filter(|_| self.has_emptied));
        is_settled.then(|| self.unseen_time())
    }

    fn last_bit(&self) -> Instant {
        let unsent =
            if self.is_ended { 0 } else { self.progress.queued().saturating_add(self.fifo + 1) };
        self.progress.time + self.slowest.at_most(unsent)
    }
}
