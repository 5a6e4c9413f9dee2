//! Announces a call's waits, so that one which hangs leaves its reason in the trace.

use super::Report;
use crate::call::evidence::PendingOutput;
use crate::cures::limits::stall::StallDetector;
use crate::port::allowance::Flow;
use crate::port::{Kind, Presence};
use crate::posix::drain::progress::LONGEST_NAP;
use crate::sys::time::{Span, now};
use crate::sys::wait::Waiter;
use crate::sys::{Result, inspect, tty};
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
        if self.is_on()
            && self.port.is_serial()
            && !(matches!(self.port.kind, Kind::Uart(..)) && is_idle())
        {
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
        let (mut detector, mut said_at, mut is_hang_told) =
            (StallDetector::new(&self.port), now(), false);
        let mut wire = self.pending.map_or(Span::ZERO, |pending| pending.wire);
        loop {
            waiter.sleep((wire / 2).max(Span::millis(1)).min(LONGEST_NAP))?;
            let port = self.port.sampled_again();
            let Some(pending) =
                PendingOutput::of(&port).filter(|_| port.presence() == Presence::Open)
            else {
                return waiter.release_for_kernel();
            };
            wire = pending.wire;
            let moved = detector.may_have_moved();
            let has_paused = now() > detector.surely_due()
                || matches!(detector.flow(), Flow::CtsLow | Flow::Held);
            detector.look(&port);
            if has_paused && detector.may_have_moved() > moved {
                self.record.evidence.pause = self.record.evidence.pause.max(Some(now() - moved));
            }
            let (is_long, time) = (self.is_long(&pending), now());
            let (has_moved, overdue) = (
                detector.may_have_moved() > said_at + HEARTBEAT / 10,
                time - detector.surely_due(),
            );
            if !is_long || has_moved && time - said_at >= HEARTBEAT {
                (said_at, is_hang_told) = (time, false);
                self.record.evidence.due = Some(pending.due(&port));
                self.wait("output");
            } else if overdue >= HANG && !core::mem::replace(&mut is_hang_told, true) {
                self.record.evidence.overdue = Some(overdue);
                self.wait_with_cts("output");
            }
            if !is_long {
                return waiter.release_for_kernel();
            }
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
