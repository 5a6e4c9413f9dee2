//! A drain for an event loop. Each call takes up the port's state, makes one look, and says when
//! to ask again.

#![forbid(unsafe_code)]

mod ask;
mod forecast;
pub mod progress;
pub mod step;

use crate::port::drivers::USB_FRAME;
use crate::port::state::StateUpdater;
use crate::port::{Kind, Port};
use crate::posix::drain::progress::SHORT_NAP;
use crate::posix::job_control;
use crate::sys::time::{Instant, Span, has_clock, now};
use crate::sys::{Cancel, Fd, Result, ppoll, signal, tty};
use progress::PollProgress;
use step::{Found, Looked, Question};

/// A turn of the caller's loop costs about this much, so a shorter wait would gain nothing.
const SHORTEST: Span = Span::micros(25);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Polled {
    Sent,
    Again(Span),
}

pub fn drain(fd: Fd) -> Result<Polled> {
    job_control::admit(fd, Cancel::Never)?;
    let port = Port::of(fd);
    if !port.is_serial() {
        return tty::drain(fd, Cancel::Never)
            .map(|()| Polled::Sent)
            .map_err(|error| tty::normalize_errno(fd, error));
    }
    let (queued, unkept) = (tty::queued_out(fd).unwrap_or(0), PollProgress::new());
    // With no clock nothing can be forecast, so what follows the queue is left to the kernel.
    match queued {
        _ if has_clock() => {}
        0 => return drain_in_kernel(&port).map(|()| Polled::Sent),
        _ => return Ok(Polled::Again(SHORT_NAP)),
    }
    let (kept, mut updater) = (PollProgress::of(&port, queued), StateUpdater::new(&port));
    let (progress, unconfirmed) =
        (kept.unwrap_or(&unkept), port.state().map(|it| (it, it.unconfirmed())));
    let found = match step::look_once(&port, queued, progress, &mut updater) {
        Looked::Found(found) => found,
        Looked::ToAsk(question) => answer(&port, progress, &question)?,
    };
    match found {
        Found::Busy(wait) | Found::Unknown(wait) => return Ok(Polled::Again(wait.max(SHORTEST))),
        Found::SentBy(end) => match end - now() {
            Span::ZERO => {}
            left if kept.is_some() => return Ok(Polled::Again(left.min(SHORT_NAP))),
            // A port beyond the table's size has nowhere to keep this time, so it is waited out here.
            left => signal::with_held(|_| ppoll::pause(left)),
        },
    }
    if let Some((state, count)) = unconfirmed.filter(|_| port.confirms_writes()) {
        state.confirm(count);
    }
    progress.forget();
    updater.clear();
    Ok(Polled::Sent)
}

/// Answers a question for the kernel's drain, with no helper if that drain cannot sleep.
fn answer(port: &Port, progress: &PollProgress, question: &Question) -> Result<Found> {
    let time = now();
    match (step::recall(port, progress, question), surely_sent(port, question.emptied, time)) {
        (Some(found), _) => Ok(found),
        (_, Some(sent)) if sent > time => Ok(Found::Unknown(sent - time)),
        (_, Some(sent)) => drain_in_kernel(port).map(|()| Found::SentBy(sent)),
        _ => step::ask_kernel(port, progress, question),
    }
}

fn drain_in_kernel(port: &Port) -> Result {
    signal::with_held(|_| tty::checked_drain(port.fd, Cancel::Never))
}

/// When an adapter whose queue was empty at `emptied` must be done, on any bus and with any clock. It is
/// `None` if that is not known, or is more than a frame after `time`.
fn surely_sent(port: &Port, emptied: Instant, time: Instant) -> Option<Instant> {
    let framing =
        port.framing().filter(|it| matches!(port.kind, Kind::Adapter(..)) && !it.may_be_held())?;
    let sent = emptied + framing.frame.at_most(port.unconfirmed(0)?);
    (sent - time <= framing.frame.times(1).max(USB_FRAME / 2)).then_some(sent)
}
