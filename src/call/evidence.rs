//! What a port has yet to send, as far as it shows and the record of writes tells. The trace
//! carries this for `--explain`.

use crate::cures::helped;
use crate::port::drivers::{Empty, Habit};
use crate::port::flow::Counter;
use crate::port::frame::Framing;
use crate::port::{Kind, Port, acm};
use crate::posix::drain::adapter::close_delay;
use crate::posix::drain::uart::{LARGEST_DMA, LARGEST_FIFO};
use crate::sys::time::{Instant, Span, now};
use crate::sys::tty;

#[derive(Clone, Copy)]
pub struct Pending {
    framing: Framing,
    pub queued: u32,
    /// A lower bound on the bytes that have not left, and the time that they need.
    pub unsent: u32,
    pub wire: Span,
    /// When the last of them should leave, if we have seen all of them written.
    end: Option<Instant>,
}

impl Pending {
    /// As it was when `port` was looked up. Our own looks take longer than a few bytes do.
    pub fn of(port: &Port) -> Option<Self> {
        let (queued, time) = match port.kind {
            Kind::NoTerminal | Kind::Pty => return None,
            Kind::Adapter(_, first) => (first.queued, first.time),
            _ => (tty::queued_out(port.fd).unwrap_or(0), now()),
        };
        let framing = port.framing()?;
        let (frame, backlog) = (framing.frame, port.backlog(framing.frame, time));
        // A chip whose clock is exact has needed none of the allowance.
        let end = backlog.end - frame.slow_clock(backlog.burst);
        let is_known = backlog.burst >= queued && end > time && backlog.held.is_none();
        let (written, recorded) = if is_known { (backlog.burst, Some(end)) } else { (0, None) };
        let left = |end| frame.count_in(end - time + frame.times(1) / 2).min(written);
        let by_record = recorded.map_or(0, left);
        let (unsent, end) = match port.kind {
            Kind::Uart(driver, _) if queued == 0 && driver.empty == Empty::Blind => {
                (by_record, recorded)
            }
            Kind::Uart(..) if queued == 0 && !is_busy(port) => (0, None),
            Kind::Uart(..) => (by_record.max(queued).max(1), recorded),
            Kind::Adapter(..) => (by_record.max(queued), recorded),
            _ => (acm::unsent(port, queued).unwrap_or(queued.min(1)), None),
        };
        Some(Self { framing, queued, unsent, wire: frame.times(unsent), end })
    }

    pub fn is_held(&self, port: &Port) -> bool {
        self.framing.cts_flow && port.is_held()
    }

    /// The longest that a healthy port may take over it.
    pub fn due(&self, port: &Port) -> Span {
        let is_held = self.is_held(port);
        let hidden = match port.kind {
            _ if is_held && self.queued > 0 => return Span::ZERO,
            Kind::Uart(_, serial) if is_held => serial.fifo.min(LARGEST_FIFO),
            Kind::Uart(..) if self.queued > 0 && !is_busy(port) => return Span::ZERO,
            Kind::Uart(driver, _) if driver.habit == Habit::HidesDma => {
                driver.largest_fifo + LARGEST_DMA
            }
            Kind::Uart(driver, _) => driver.largest_fifo,
            Kind::Adapter(driver, _) => driver.most,
            _ => return helped::in_flight(port, self.queued, now()),
        };
        self.framing.frame.at_most(self.queued.saturating_add(hidden + 2))
    }

    /// The longest that it may show no movement, which on USB is far less than the queue needs.
    pub fn due_to_move(&self, port: &Port) -> Span {
        let due = self.due(port);
        match port.kind {
            Kind::Adapter(driver, _) => {
                due.min(self.framing.frame.at_most(4 * driver.transfer + driver.most))
            }
            Kind::Acm => due.min(self.framing.frame.at_most(2 * acm::FULL_SPEED)),
            _ => due,
        }
    }

    /// The time for the queue and `count` more bytes, though the line may start or stop meanwhile.
    pub fn due_after(&self, count: u32) -> Span {
        let hidden = LARGEST_DMA + LARGEST_FIFO;
        self.framing.frame.at_most(self.queued.saturating_add(count).saturating_add(hidden))
    }

    /// The nanoseconds from the last bit until now, when a drain has just returned.
    pub fn lateness(&self, port: &Port) -> Option<i64> {
        let (end, time) = (self.end?, now());
        // A port that could say so has sent it all, whatever its baud rate would have us think.
        let may_be_early = match port.kind {
            Kind::Adapter(driver, _) => driver.empty == Empty::Blind,
            _ => is_busy(port),
        };
        match end > time {
            true => may_be_early.then(|| -((end - time).as_nanos() as i64)),
            false => Some((time - end).as_nanos() as i64),
        }
    }

    /// The time that the chip still needed when the kernel's last close cut it off. At exit
    /// that close is yet to come.
    pub fn cut_off(&self, port: &Port, is_exit: bool) -> Option<Span> {
        let Kind::Adapter(driver, _) = port.kind else {
            return None;
        };
        let in_chip = (self.end? - now()).min(self.framing.frame.times(driver.least));
        let to_come = if is_exit { close_delay(driver, &self.framing) } else { Span::ZERO };
        Some(in_chip - to_come).filter(|&time| driver.empty == Empty::Blind && time > Span::ZERO)
    }
}

fn is_busy(port: &Port) -> bool {
    tty::transmitter_empty(port.fd) == Ok(false)
}

/// What changes while a port's output moves. Behind a blocked writer, only a counter does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Sign(u32, Option<Counter>);

impl Sign {
    pub fn of(port: &Port, pending: &Pending) -> Self {
        Self(pending.queued, port.is_full(pending.queued).then(|| port.counter()))
    }

    /// Whether the output may have moved since the sign was `before`.
    pub fn may_have_moved(self, before: Self, is_held: impl FnOnce() -> bool) -> bool {
        match self.1 {
            _ if self.0 != before.0 => true,
            None | Some(Counter::Sent(_)) => self != before,
            Some(Counter::Transfers(_)) => self != before && !is_held(),
            Some(Counter::Missing) => !is_held(),
        }
    }
}

/// After libc's drain. A port that can say so has sent it all, whatever the record expected.
pub fn believe_drained(port: &Port) {
    let is_asked = !matches!(port.kind, Kind::Adapter(driver, _) if driver.empty != Empty::Exact);
    if let Some(record) = port.record().filter(|_| is_asked) {
        record.clear();
    }
}
