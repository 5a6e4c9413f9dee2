//! Announces a call's waits, so that one which hangs leaves its reason in the trace.

use super::Report;
use crate::call::evidence::PendingOutput;
use crate::cures::limits::stall::StallDetector;
use crate::port::allowance::Flow;
use crate::port::{Kind, Port};
use crate::posix::drain::look::Look;
use crate::posix::drain::plan::{Finding, Goal, Step};
use crate::posix::drain::step::Watcher;
use crate::posix::drain::until_sent;
use crate::sys::time::{Instant, Span, has_clock, now};
use crate::sys::wait::{LONGEST_NAP, Waiter};
use crate::sys::{Errno, Result, inspect, tty};
use crate::trace::event::EventKind;

/// Under `--trace-evidence`, a long drain says this often that its output has moved.
const HEARTBEAT: Span = Span::millis(500);
/// A drain makes one record when its output has been overdue for this long.
const HANG: Span = Span::millis(2000);
/// A queue that needs no more time than this is left to the drain itself.
const NEARLY_DONE: Span = Span::millis(50);
/// A writer that is blocked on a UART refills its queue before that falls so low.
const REFILLED: u32 = 128;

impl Report<'_> {
    /// Announces a drain, unless the port shows that it has nothing to send.
    pub fn wait_for_output(&mut self) {
        let fd = self.port.fd;
        let is_idle = || tty::queued_out(fd) == Ok(0) && tty::transmitter_empty(fd) == Ok(true);
        let is_uart = matches!(self.port.kind, Kind::Uart(..));
        if self.is_on() && self.port.is_serial() && !(is_uart && is_idle()) {
            self.record.evidence.due = self.pending.map(|pending| pending.due(&self.port));
            self.wait_with_cts("output");
        }
    }

    /// Announces a write of `count` bytes that may block.
    pub fn wait_for_room(&mut self, count: usize) {
        let count = u32::try_from(count).unwrap_or(u32::MAX);
        self.record.evidence.due =
            Some(self.pending.map_or(Span::ZERO, |it| it.due_after(&self.port, count)));
        // Only a port that has stopped is worth a bus transfer in a write.
        match self.pending.is_some_and(|pending| self.port.is_full(pending.queued)) {
            true => self.wait_with_cts("room"),
            false => self.wait("room"),
        }
    }

    pub fn note_unwritten(&mut self, count: usize) {
        self.record.evidence.unwritten = Some(u32::try_from(count).unwrap_or(u32::MAX));
    }

    fn is_long(&self, pending: &PendingOutput) -> bool {
        let may_be_refilled =
            matches!(self.port.kind, Kind::Uart(..)) && pending.queued >= REFILLED;
        pending.queued > 0
            && (pending.wire > NEARLY_DONE
                || may_be_refilled
                || pending.is_held(&self.port)
                || pending.due(&self.port) == Span::ZERO)
    }

    pub fn wants_queue_watched(&self) -> bool {
        self.wants_evidence && self.pending.is_some_and(|pending| self.is_long(&pending))
    }

    /// Waits while the queue is long or held, and records that it moves, or that it hangs.
    pub fn watch_queue(&mut self, waiter: &mut Waiter) -> Result {
        // As a port of no known kind it gets no plan, so the watch changes nothing that we know of it.
        let (port, detector) =
            (Port { kind: Kind::Other, ..self.port }, StallDetector::new(&self.port));
        let mut watch = QueueWatch { report: self, detector, said_at: now(), is_hang_told: false };
        match has_clock().then(|| until_sent(&port, Goal::LastBit, &mut watch, waiter)) {
            // The drain that follows will meet a hang-up by itself.
            Some(Err(Errno(libc::EIO))) | None => Ok(()),
            Some(result) => result,
        }
    }

    /// Not for every wait: an adapter takes a USB round trip to answer.
    pub fn wait_with_cts(&mut self, reason: &'static str) {
        if self.is_on() && self.port.is_serial() {
            self.record.cts = inspect::clear_to_send(self.port.fd).ok();
        }
        self.wait(reason);
    }

    pub fn wait(&mut self, reason: &'static str) {
        self.has_waited = true;
        self.emit(EventKind::Wait(reason));
        // It counts from this record's time.
        (self.record.evidence.due, self.record.evidence.overdue) = (None, None);
    }
}

struct QueueWatch<'a, 'b> {
    report: &'a mut Report<'b>,
    detector: StallDetector,
    /// When the trace last said that the output moves, and whether it has told of a hang since.
    said_at: Instant,
    is_hang_told: bool,
}

impl Watcher for QueueWatch<'_, '_> {
    fn revise(&mut self, _: &Look, _: Step) -> Result<Step> {
        let (report, detector) = (&mut *self.report, &mut self.detector);
        let end = Finding::LeftToLibc.after(Span::ZERO);
        let port = report.port.sampled_again();
        let Some(pending) = PendingOutput::of(&port) else { return Ok(end) };
        let moved = detector.may_have_moved();
        let has_paused =
            now() > detector.surely_due() || matches!(detector.flow(), Flow::CtsLow | Flow::Held);
        detector.look(&port);
        let evidence = &mut report.record.evidence;
        if has_paused && detector.may_have_moved() > moved {
            evidence.pause = evidence.pause.max(Some(now() - moved));
        }
        let (is_long, time) = (report.is_long(&pending), now());
        let has_moved = detector.may_have_moved() > self.said_at + HEARTBEAT / 10;
        let overdue = time - detector.surely_due();
        if !is_long || has_moved && time - self.said_at >= HEARTBEAT {
            (self.said_at, self.is_hang_told) = (time, false);
            report.record.evidence.due = Some(pending.due(&port));
            report.wait("output");
        } else if overdue >= HANG && !core::mem::replace(&mut self.is_hang_told, true) {
            report.record.evidence.overdue = Some(overdue);
            report.wait_with_cts("output");
        }
        let is_stalled = overdue > Span::ZERO || has_paused;
        let finding = if is_stalled { Finding::Stalled } else { Finding::Queued };
        let nap = (pending.wire / 2).max(Span::millis(1)).min(LONGEST_NAP);
        Ok(if is_long { finding.after(nap) } else { end })
    }
}
