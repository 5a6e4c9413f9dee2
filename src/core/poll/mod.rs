//! A drain for an event loop. Each call takes up the port's state, makes one look, and says when
//! to ask again.

#![forbid(unsafe_code)]

pub mod ask;
pub mod forecast;
mod progress;

use crate::port::drivers::{SLOWEST_BUS, TxEmpty, USB_FRAME};
use crate::port::state::StateUpdater;
use crate::port::{Kind, Port};
use crate::posix::drain::look::look;
use crate::posix::drain::plan::{Finding, Goal, Step};
use crate::posix::drain::progress::SHORT_NAP;
use crate::posix::drain::with_plan;
use crate::posix::job_control;
use crate::sys::time::{Instant, Span, now};
use crate::sys::{Cancel, Fd, Result, signal, tty};
use ask::Answer;
use progress::PollProgress;

/// A turn of the caller's loop costs about this much, so a shorter wait would gain nothing.
const SHORTEST: Span = Span::micros(25);
/// The shortest wait for a port that we cannot forecast, or whose chip has said that it is busy.
const BLIND_STEP: Span = Span::micros(250);
/// The time between two helpers on a line that is held, which keeps them under 30 a second.
const HELD_STEP: Span = Span::millis(35);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Polled {
    Sent,
    Again(Span),
}

/// What one call has found.
enum Found {
    /// The last bit leaves by that time, which may have passed.
    SentBy(Instant),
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
    let (kept, mut updater) = (PollProgress::of(&port, queued), StateUpdater::new(&port));
    let (progress, unconfirmed) =
        (kept.unwrap_or(&unkept), port.state().map(|it| (it, it.unconfirmed())));
    match find(&port, queued, progress, &mut updater)? {
        Found::Again(wait) => return Ok(Polled::Again(wait.max(SHORTEST))),
        Found::SentBy(end) => match end - now() {
            Span::ZERO => {}
            left if kept.is_some() => return Ok(Polled::Again(left.min(SHORT_NAP))),
            // With every slot taken, this last moment cannot be left and taken up again.
            left => signal::with_all_blocked(|_| signal::pause(left)),
        },
    }
    if let Some((state, count)) = unconfirmed.filter(|_| port.confirms_writes()) {
        state.confirm(count);
    }
    progress.forget();
    updater.clear();
    Ok(Polled::Sent)
}

fn find(
    port: &Port,
    queued: u32,
    progress: &PollProgress,
    updater: &mut StateUpdater,
) -> Result<Found> {
    let emptied = if queued == 0 { progress.emptied.get_or(now) } else { now() };
    Ok(match step(port, emptied, updater) {
        Some(Step::Look(nap, _)) => Found::Again(nap.max(surely_busy(port))),
        // The backlog's end is still to come.
        Some(Step::End(_, rest)) if rest > Span::ZERO && matches!(port.kind, Kind::Adapter(..)) => {
            Found::Again(rest)
        }
        Some(Step::End(Finding::Sent | Finding::LeftToClose | Finding::DeadStatus, unseen)) => {
            Found::SentBy(progress.idle.get_or(now) + unseen)
        }
        Some(Step::End(Finding::Unsure { unseen, bytes }, _)) => {
            confirm(port, progress, emptied, unseen, bytes)?
        }
        None if queued > 0 => Found::Again(wait_for_queue(port, queued)),
        // The kernel's drain waits for nothing but the queue there.
        None if matches!(port.kind, Kind::Acm) => Found::SentBy(emptied),
        None => confirm(port, progress, emptied, Span::ZERO, 0)?,
    })
}

/// Only the kernel's drain can tell whether the port has sent its message of `bytes`, and that may be
/// early by `unseen`.
fn confirm(
    port: &Port,
    progress: &PollProgress,
    emptied: Instant,
    unseen: Span,
    bytes: u32,
) -> Result<Found> {
    let time = now();
    if let Some(end) = progress.forecast.get() {
        return Ok(Found::SentBy(progress.forecast.set(forecast::after_holds(port, end, emptied))));
    }
    // A caller that comes back on time is told by the answer that it was waiting out.
    if let Some(idle) = progress.idle.get().filter(|&idle| time <= idle + unseen + USB_FRAME) {
        return Ok(Found::SentBy(idle + unseen));
    }
    match (surely_sent(port, emptied, time), progress.next_question.get()) {
        (Some(sent), _) if sent <= time => {
            let result = signal::with_all_blocked(|_| tty::drain(port.fd, Cancel::Never));
            return tty::check(port.fd).and(result).map(|()| Found::SentBy(sent));
        }
        (Some(next), _) | (_, Some(next)) if next > time => return Ok(Found::Again(next - time)),
        _ => {}
    }
    let waited = time - emptied;
    let patience =
        if matches!(port.kind, Kind::Other) { (waited / 8).min(SLOWEST_BUS) } else { Span::ZERO };
    let mut settling = progress.settling();
    let answer = ask::once(port, patience, &mut settling)?;
    progress.set_settling(settling);
    Ok(match answer {
        Answer::Empty => Found::SentBy(progress.idle.get_or(now) + unseen),
        Answer::Busy => {
            let pause = pause_after_busy(port, now() - emptied);
            progress.next_question.set(now() + pause);
            Found::Again(pause)
        }
        Answer::NoHelper => Found::SentBy(progress.forecast.set(forecast::after_holds(
            port,
            forecast::end(port, bytes),
            emptied,
        ))),
    })
}

/// When an adapter whose queue was empty at `emptied` must be done, on any bus and with any clock, if
/// that is hardly later than `time`. The kernel's drain then needs no helper, since it will not sleep.
fn surely_sent(port: &Port, emptied: Instant, time: Instant) -> Option<Instant> {
    let framing =
        port.framing().filter(|it| matches!(port.kind, Kind::Adapter(..)) && !it.may_be_held())?;
    let sent = emptied + framing.frame.at_most(port.unconfirmed(0)?);
    (sent - time <= framing.frame.times(1).max(USB_FRAME / 2)).then_some(sent)
}

/// The time until a chip that has been busy for `waited` is asked again.
fn pause_after_busy(port: &Port, waited: Span) -> Span {
    let is_running = match (port.kind, port.framing()) {
        (Kind::Adapter(chip, _), Some(it)) => {
            !it.may_be_held() && waited <= it.frame.at_most(chip.max_capacity())
        }
        _ => false,
    };
    let pause =
        if is_running { (waited / 16).min(SHORT_NAP) } else { (waited * 2 / 3).min(HELD_STEP) };
    pause.max(BLIND_STEP)
}

/// What the port's plan makes of one look, if it has a plan.
fn step(port: &Port, start: Instant, updater: &mut StateUpdater) -> Option<Step> {
    with_plan(
        port,
        Goal::LastBit,
        || start,
        |plan| {
            let step = plan.next(&look(port, plan.first_questions()));
            plan.backlog().inspect(|backlog| updater.leave(backlog));
            step
        },
    )
}

/// The time in which a UART cannot have sent what is on record. Its plan would look meanwhile,
/// but we could not keep what that learns.
fn surely_busy(port: &Port) -> Span {
    match (port.kind, port.state().map(|state| state.backlog())) {
        (Kind::Uart(driver, _), Some(it)) if driver.empty == TxEmpty::Exact => {
            (it.began + it.frame.at_least(it.burst) - now()).min(SHORT_NAP)
        }
        _ => Span::ZERO,
    }
}

fn wait_for_queue(port: &Port, queued: u32) -> Span {
    let wire = port.framing().map_or(Span::ZERO, |framing| framing.frame.times(queued));
    (wire / 512).max(BLIND_STEP).min(SHORT_NAP)
}
