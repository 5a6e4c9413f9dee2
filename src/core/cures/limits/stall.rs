//! Has the output stalled? A [`StallDetector`] is shown each look at a port, and says when the
//! output is overdue. The limits, the close and `--explain` all go by it.

use crate::port::allowance::{Flow, Output, Transmitter, allowance};
use crate::port::cts::Cts;
use crate::port::frame::{Frame, Framing};
use crate::port::movement::{Counter, Movement};
use crate::port::{Kind, Port};
use crate::posix::drain::look::{AskStatus, Look, Questions, Status, look};
use crate::posix::drain::progress::Progress;
use crate::posix::drain::uart;
use crate::sys::time::{Instant, Span, now};
use crate::sys::{file, tty};

/// How often a line that stands still is asked for its counter, and for CTS, which can take a
/// bus transfer.
pub const PERIOD: Span = Span::millis(8);
/// Two drains that are further apart than this have not watched one unbroken stall.
const LONGEST_GAP: Span = Span::millis(100);
/// The kernel moves a terminal's modification time only once in this long.
const MTIME_STEP: Span = Span::millis(8000);

#[derive(Default)]
pub struct StallDetector {
    /// `None` at 0 baud, and under a line discipline that hides the modes.
    framing: Option<Framing>,
    frame: Frame,
    /// The time for which a UART in RS-485 mode may leave its transmitter idle around a message.
    pub rts_delay: Span,
    progress: Progress,
    seen: Movement,
    /// What lay behind the queue when it last changed, the most that it has shown, and the most that
    /// can be unsent by our record of writes.
    transmitter: Transmitter,
    shown: u32,
    at_most: Option<u32>,
    /// The bytes that were on record at the latest look.
    recorded: u32,
    /// Whether the queue has grown, or has stayed level while bytes left it.
    pub has_other_writer: bool,
    /// When CTS or a UART's line status was last read.
    asked: Instant,
    shows_a_stop: bool,
    /// When the counter was last read.
    counted: Instant,
}

impl StallDetector {
    pub fn new(port: &Port) -> Self {
        let (framing, start) = (port.framing(), now());
        let rs485 =
            matches!(port.kind, Kind::Uart(..)).then(|| tty::rs485_delays(port.fd)).flatten();
        let frame = match (framing, port.kind) {
            (Some(it), Kind::Uart(driver, _)) => {
                uart::slowest_frame(&it, driver.rts, rs485.map(|(_, after)| after))
            }
            _ => framing.map_or(Frame(0), |framing| framing.frame),
        };
        // An adapter's queue may have emptied since the call began.
        let shown = if let Kind::Adapter(_, first) = port.kind { first.queued } else { 0 };
        let delays = rs485.map_or(0, |(before, after)| before.saturating_add(after));
        Self {
            framing,
            frame,
            rts_delay: Span::millis(delays),
            progress: Progress::new(start),
            seen: Movement { moved: start, ..Movement::default() },
            shown,
            shows_a_stop: matches!(port.kind, Kind::Uart(driver, _) if uart::shows_a_stop(&driver)),
            ..Self::default()
        }
    }

    /// Leaves what has been seen for the next drain, since a signal has ended this one.
    pub fn suspend(&self, port: &Port) {
        let interrupted = Some((self.seen, self.progress.time, self.progress.queued()));
        port.try_change(&mut |state| state.record.interrupted = interrupted);
    }

    /// Goes on from a drain that a signal has just ended, if the queue has stood still since.
    pub fn resume(&mut self, port: &Port) {
        if let Some((seen, time, queued)) = port.state().record.interrupted {
            if self.progress.time - time <= LONGEST_GAP && tty::queued_out(port.fd) == Ok(queued) {
                self.seen = seen;
            }
        }
    }

    /// `planned`, and what else the next look must ask of a line that stands still.
    pub fn questions(&self, planned: Questions) -> Questions {
        let time = self.progress.time;
        let is_time = time - self.seen.moved.max(self.asked) >= PERIOD || time >= self.due();
        if is_time { self.every_question(planned) } else { planned }
    }

    fn has_cts_flow(&self) -> bool {
        self.framing.is_some_and(|framing| framing.cts_flow)
    }

    fn every_question(&self, planned: Questions) -> Questions {
        let status = if self.shows_a_stop { AskStatus::Yes } else { planned.status };
        Questions { status, cts: self.has_cts_flow(), ..planned }
    }

    /// Takes a look of its own.
    pub fn look(&mut self, port: &Port) {
        let ask = if self.progress.is_new() { Self::every_question } else { Self::questions };
        self.see(port, &look(port, ask(self, Questions::QUEUE)));
    }

    pub fn see(&mut self, port: &Port, look: &Look) {
        if port.framing() != self.framing {
            let Self { shown, has_other_writer, .. } = *self;
            *self = Self { shown, has_other_writer, ..Self::new(port) };
        }
        let (queued, time, is_first) =
            (look.queued.unwrap_or(0), look.time, self.progress.is_new());
        let before = self.progress.see(queued, time);
        if let Some(before) = before {
            if queued > before {
                self.has_other_writer = true;
                self.lose_count(port);
            }
            (self.seen.moved, self.seen.counter, self.seen.stopped) = (time, None, None);
        }
        // A chip may take a whole write of another thread's between two looks at the queue.
        let recorded = || port.state().record.unconfirmed;
        let has_grown = !is_first && recorded() > self.recorded;
        if has_grown {
            self.seen.moved = time;
        }
        // Whether the record is complete takes system calls to find out, and matters once the time is up.
        let is_changed = is_first || before.is_some() || has_grown;
        if is_changed || self.at_most.is_some() && time >= self.due() {
            self.shown = self.shown.max(queued);
            self.at_most = port.unconfirmed(self.shown);
            if is_changed || self.at_most.is_none() {
                self.transmitter = port.transmitter(self.frame, queued, time);
            }
        }
        self.recorded = recorded();
        if let Some(cts) = look.cts {
            // While CTS was high, bytes that we cannot see may have left. It may have been high
            // until the first look at it.
            if self.seen.cts.replace(cts).map_or(cts.is_low(), |before| before != cts) {
                self.seen.moved = time;
            }
            self.seen.was_ever_unclear |= cts != Cts::Clear;
            self.seen.counter = self.seen.counter.map(|counter| counter.after_a_look_at_cts(port));
        }
        let has_asked =
            if self.has_cts_flow() { look.cts.is_some() } else { look.status != Status::NotAsked };
        if has_asked {
            self.asked = time;
        }
        self.seen.stopped = match look.status {
            Status::Empty if queued > 0 && matches!(port.kind, Kind::Uart(..)) => {
                self.seen.stopped.or(Some(time))
            }
            Status::NotAsked => self.seen.stopped,
            _ => None,
        };
        if queued > 0 && time - self.progress.moved.max(self.counted) >= PERIOD {
            self.read_counter(port);
        }
    }

    /// A level queue is no evidence by itself, since another writer may be topping it up.
    fn read_counter(&mut self, port: &Port) {
        let (counter, time) = (port.counter(), self.progress.time);
        if tty::queued_out(port.fd) != Ok(self.progress.queued()) {
            return;
        }
        self.counted = time;
        match (self.seen.counter.replace(counter), counter) {
            (None, _) => self.seen.doubted = time,
            (Some(before), _) if before == counter && counter != Counter::Missing => {}
            (_, Counter::Sent(_)) => {
                (self.seen.moved, self.seen.stopped, self.has_other_writer) = (time, None, true);
                self.lose_count(port);
            }
            _ if self.may_be_written(port) => {
                self.seen.doubted = time;
                self.lose_count(port);
            }
            _ => {}
        }
    }

    /// A writer that is blocked keeps the queue full. Any other returns from its writes, and so
    /// moves the terminal's modification time sooner or later.
    fn may_be_written(&mut self, port: &Port) -> bool {
        let (mtime, time) = (file::status(port.fd).map_or(0, |it| it.modified), self.progress.time);
        let since = self.seen.mtime.filter(|seen| seen.0 == mtime).map_or(time, |seen| seen.1);
        self.seen.mtime = Some((mtime, since));
        time - since <= MTIME_STEP || port.is_full(self.progress.queued())
    }

    fn lose_count(&mut self, port: &Port) {
        port.lose_count();
        (self.at_most, self.recorded) = (None, u32::MAX);
        self.transmitter =
            port.transmitter(self.frame, self.progress.queued(), self.progress.moved);
    }

    /// What the looks so far say of flow control.
    pub fn flow(&self) -> Flow {
        let hides_xoff = self.framing.is_some_and(|framing| framing.xoff_flow)
            && match self.transmitter {
                Transmitter::Uart(..) => false,
                Transmitter::Adapter(chip) => chip.obeys_xoff,
                _ => true,
            };
        match (self.transmitter, self.seen.cts) {
            _ if self.seen.stopped.is_some() => Flow::Stopped,
            // Only a UART latches each change. A USB driver counts those between two samples.
            (Transmitter::Uart(it, _), Some(Cts::Low(count))) if it.counts_cts || count > 0 => {
                Flow::Held
            }
            (_, Some(Cts::Low(_))) => Flow::CtsLow,
            _ if hides_xoff || self.seen.was_ever_unclear => Flow::MayBeSlowed,
            _ => Flow::Free,
        }
    }

    /// The longest that the port may now show no movement, if flow control is as `flow` says.
    pub fn allowance(&self, flow: Flow) -> Span {
        let (frame, queued, at_most) = (self.frame, self.progress.queued(), self.at_most);
        allowance(self.transmitter, Output { frame, queued, at_most, flow }) + self.rts_delay
    }

    fn due_after(&self, moved: Instant) -> Instant {
        self.seen.stopped.map_or(moved, |since| since.max(moved)) + self.allowance(self.flow())
    }

    /// When the output is overdue, unless another writer is hiding its movement.
    pub fn due(&self) -> Instant {
        self.due_after(self.seen.moved)
    }

    /// When the output is overdue, even if another writer has been hiding its movement.
    pub fn surely_due(&self) -> Instant {
        self.due_after(self.may_have_moved())
    }

    /// From when on the line is known not to be running at its full speed.
    pub fn slowed(&self) -> Instant {
        match self.flow() {
            Flow::Free | Flow::MayBeSlowed => self.seen.moved + self.allowance(Flow::Free),
            _ => self.seen.moved,
        }
    }

    pub fn moved(&self) -> Instant {
        self.seen.moved
    }

    pub fn may_have_moved(&self) -> Instant {
        self.seen.moved.max(self.seen.doubted)
    }
}
