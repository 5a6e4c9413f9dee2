//! What a port has yet to send, as far as it shows and the record of writes tells. The trace
//! carries this for `--explain`.

use crate::cures::limits::stall::StallDetector;
use crate::port::allowance::{Flow, Output, allowance, slowed_time};
use crate::port::drivers::TxEmpty;
use crate::port::frame::Framing;
use crate::port::{Kind, Port, acm};
use crate::posix::drain::adapter::close_delay;
use crate::sys::time::{Instant, Span, now};
use crate::sys::tty;

#[derive(Clone, Copy)]
pub struct PendingOutput {
    framing: Framing,
    pub queued: u32,
    /// A lower bound on the bytes that have not left, and the time that they need.
    pub unsent: u32,
    pub wire: Span,
    /// When the last of them should leave, if we have seen all of them written.
    end: Option<Instant>,
}

impl PendingOutput {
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
            Kind::Uart(driver, _) if queued == 0 && driver.empty == TxEmpty::IgnoresChip => {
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

    /// The longest that a healthy port may take over it, which is 0 on a line that has stopped.
    pub fn due(&self, port: &Port) -> Span {
        let mut detector = StallDetector::new(port);
        detector.look(port);
        match detector.flow() {
            Flow::Held | Flow::Stopped if self.queued > 0 => detector.rts_delay,
            // One look does not show that CTS stays high.
            Flow::Free if self.framing.cts_flow => self.time_for(port, Flow::MayBeSlowed, 0),
            flow => self.time_for(port, flow, 0) + detector.rts_delay,
        }
    }

    /// The longest that a healthy port may take with `count` more bytes. It does not look at CTS,
    /// since that can take a bus transfer.
    pub fn due_after(&self, port: &Port, count: u32) -> Span {
        let flow = if self.framing.may_be_held() { Flow::MayBeSlowed } else { Flow::Free };
        self.time_for(port, flow, count)
    }

    /// The time for the queue and `more` bytes to reach the chip, and the allowance for the rest.
    fn time_for(&self, port: &Port, flow: Flow, more: u32) -> Span {
        let (frame, is_acm) = (self.framing.frame, matches!(port.kind, Kind::Acm));
        // The allowance of a cdc-acm port has its first transfer in it, which is all of a short queue.
        let rest =
            if is_acm { self.queued.saturating_sub(acm::transfer(port)) } else { self.queued };
        let bytes = rest.min(acm::unsent(port, self.queued).unwrap_or(rest)).saturating_add(more);
        let queued = if is_acm { self.queued } else { 0 };
        let at_most = port.unconfirmed(self.queued);
        let runs_freely = flow == Flow::Free && !is_acm;
        let to_chip = if runs_freely { frame.at_most(bytes) } else { slowed_time(frame, bytes) };
        let transmitter = port.transmitter(frame, self.queued, now());
        to_chip + allowance(transmitter, Output { frame, queued, at_most, flow })
    }

    /// The nanoseconds from the last bit until now, when a drain has just returned.
    pub fn lateness(&self, port: &Port) -> Option<i64> {
        let (end, time) = (self.end?, now());
        // A port that could say so has sent it all, whatever its baud rate would have us think.
        let may_be_early = match port.kind {
            Kind::Adapter(driver, _) => driver.empty == TxEmpty::IgnoresChip,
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
        let Kind::Adapter(driver, _) = port.kind else { return None };
        let in_chip = (self.end? - now()).min(self.framing.frame.times(driver.min_buffer));
        let to_come = if is_exit { close_delay(driver, &self.framing) } else { Span::ZERO };
        Some(in_chip - to_come)
            .filter(|&time| driver.empty == TxEmpty::IgnoresChip && time > Span::ZERO)
    }
}

fn is_busy(port: &Port) -> bool {
    tty::transmitter_empty(port.fd) == Ok(false)
}

/// After libc's drain. A port that can say so has sent it all, whatever the record expected.
pub fn assume_drained(port: &Port) {
    let is_asked = !matches!(port.kind, Kind::Adapter(driver, _) if driver.empty != TxEmpty::Exact);
    if is_asked {
        port.change(&mut |state| {
            state.clear();
            state.record.unconfirmed = 0;
        });
    }
}
