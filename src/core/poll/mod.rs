//! A drain for an event loop. Each call takes up the port's state, makes one step of a drain, and says when
//! to ask again.

#![forbid(unsafe_code)]

mod ask;
pub mod chip;
mod forecast;

use crate::port::drivers::{TxEmpty, USB_FRAME};
use crate::port::record::PollProgress;
use crate::port::state::PortState;
use crate::port::{Kind, Port};
use crate::posix::drain::look::Look;
use crate::posix::drain::plan::{Finding, Goal, Question, Step};
use crate::posix::drain::step::{Drain, Unwatched, Watcher};
use crate::posix::drain::until_sent;
use crate::posix::job_control;
use crate::sys::time::{Instant, Span, has_clock, now};
use crate::sys::wait::{INTERRUPTED, OnSignal, SHORT_NAP, SHORTEST_NAP, Waiter};
use crate::sys::{Cancel, Fd, Result, helper, inspect, tty};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Polled {
    Sent,
    Again(Span),
}

pub fn drain(fd: Fd) -> Result<Polled> {
    job_control::admit(fd, Cancel::Never)?;
    let (port, mut waiter) = (Port::of(fd), Waiter::new(fd, Cancel::Never, OnSignal::GoOn));
    let queued = if port.is_serial() { tty::queued_out(fd).unwrap_or(0) } else { 0 };
    // With no clock nothing can be forecast, so what follows the queue is left to the kernel.
    if !port.is_serial() || !has_clock() {
        let in_kernel = || until_sent(&port, Goal::LastBit, &mut Unwatched, &mut waiter);
        return match (queued == 0).then(in_kernel) {
            Some(Ok(())) => Ok(Polled::Sent),
            Some(Err(error)) if error != INTERRUPTED || !port.is_serial() => Err(error),
            _ => Ok(Polled::Again(SHORT_NAP)),
        };
    }
    let state = port.state();
    let mut progress = resume(&port, &state, queued);
    let start = if queued == 0 { *progress.emptied.get_or_insert_with(now) } else { now() };
    // Once a helper has answered, CTS need not be watched in its place.
    let has_helper = progress.next_question.is_some() && progress.forecast.is_none();
    let mut drain =
        Drain::new(&port, if has_helper { Goal::LastBit } else { Goal::LastBitByHelper }, start);
    let Step { finding, nap } = drain.step(&mut Poll { port: &port, progress: &mut progress })?;
    if finding != Finding::Sent || nap > Span::ZERO && port.slot().is_some() {
        port.try_change(&mut |state| state.record.poll = progress);
        return Ok(Polled::Again(nap.max(surely_busy(&port, &state, finding)).max(SHORTEST_NAP)));
    }
    // A port beyond the table's size has nowhere to keep the time of its last frames, so they are waited out here.
    if nap > Span::ZERO {
        waiter.sleep_until(now() + nap)?;
    }
    drain.finish();
    port.change(&mut |it| {
        it.record.poll = progress.restarted();
        if port.confirms_writes() {
            it.record.confirm(state.record.unconfirmed);
        }
    });
    Ok(Polled::Sent)
}

/// The progress of the message that `port` is sending, which starts afresh if there are new bytes.
fn resume(port: &Port, state: &PortState, queued: u32) -> PollProgress {
    let (backlog, before) = (&state.backlog, state.record.poll);
    let sent = inspect::counts(port.fd).map_or(0, |counts| counts.sent);
    // A backlog that has gone stale during a hold is cleared, which brings no new bytes.
    let message = match backlog.burst {
        0 => before.message,
        burst => (backlog.began - Instant::BOOT).as_nanos() as u32 ^ burst.rotate_left(16),
    };
    let is_new = (sent, message) != (before.sent, before.message) || queued > 0;
    PollProgress { sent, message, ..if is_new { before.restarted() } else { before } }
}

/// The time in which a UART cannot have sent the bytes on record. Its plan would look meanwhile, but what
/// those looks show is not kept from one call to the next.
fn surely_busy(port: &Port, PortState { backlog, .. }: &PortState, finding: Finding) -> Span {
    match port.kind {
        Kind::Uart(driver, _) if driver.empty == TxEmpty::Exact && finding != Finding::Sent => {
            (backlog.began + backlog.frame.at_least(backlog.burst) - now()).min(SHORT_NAP)
        }
        _ => Span::ZERO,
    }
}

struct Poll<'a> {
    port: &'a Port,
    progress: &'a mut PollProgress,
}

impl Watcher for Poll<'_> {
    fn revise(&mut self, look: &Look, planned: Step) -> Result<Step> {
        match (planned.finding, self.port.kind) {
            (Finding::Unknown(it), _) if planned.nap == Span::ZERO => self.answer(look, it),
            // The frames that a UART hides count from the first call that found it idle.
            (Finding::Sent, Kind::Uart(..)) if planned.nap > Span::ZERO => {
                let time = now();
                let left = *self.progress.idle.get_or_insert(time) + planned.nap - time;
                Ok(Finding::Sent.after(left))
            }
            _ => Ok(planned),
        }
    }
}

impl Poll<'_> {
    /// Answers a question for the kernel's drain, with no helper if that drain cannot sleep.
    fn answer(&mut self, look: &Look, question: Question) -> Result<Step> {
        let (port, time) = (self.port, now());
        if let Some(step) = chip::recall(port, self.progress, question) {
            return Ok(step);
        }
        let ask_later = |nap| Ok(Finding::Unknown(question).after(nap));
        match self.surely_sent(time) {
            Some(sent) if sent > time => ask_later(sent - time),
            Some(_) => match tty::checked_drain(port.fd, Cancel::Never) {
                Err(INTERRUPTED) => ask_later(Span::ZERO),
                result => result.map(|()| Finding::Sent.after(Span::ZERO)),
            },
            // A call makes one bus transfer at most, so the question is left to the next, which reads no CTS.
            None if look.cts.is_some() && helper::can_start() => {
                self.progress.next_question.get_or_insert(time);
                ask_later(Span::ZERO)
            }
            None => chip::ask_kernel(port, self.progress, question),
        }
    }

    /// When an adapter must be done with the bytes on record, on any bus and with any clock. It is
    /// `None` if that is not known, or is more than a frame and more than 1 ms after `time`.
    fn surely_sent(&self, time: Instant) -> Option<Instant> {
        let is_adapter = matches!(self.port.kind, Kind::Adapter(..));
        let framing = self.port.framing().filter(|it| is_adapter && !it.may_be_held())?;
        let sent = self.progress.emptied? + framing.frame.at_most(self.port.unconfirmed(0)?);
        (sent - time <= framing.frame.times(1).max(USB_FRAME)).then_some(sent)
    }
}
