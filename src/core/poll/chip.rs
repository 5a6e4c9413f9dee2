//! How a drain that may not block in the kernel learns whether a chip is done. The polled drain and
//! the drains with a limit both come here with each [`Question`] that their plan has.

use super::ask::{self, Answer};
use super::forecast;
use crate::port::drivers::{SLOWEST_BUS, USB_FRAME};
use crate::port::record::PollProgress;
use crate::port::{Kind, Port};
use crate::posix::drain::plan::{Finding, Question, Step};
use crate::sys::Result;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::SHORT_NAP;

/// The shortest wait for a chip that has said that it is busy.
const BUSY_STEP: Span = Span::micros(250);
/// The time between two helpers on a line that is held, which keeps them under 30 a second.
const HELD_STEP: Span = Span::millis(35);

/// What an earlier step has learnt of the `question`, if that still answers it.
pub fn recall(port: &Port, progress: &mut PollProgress, question: Question) -> Option<Step> {
    if let Some(end) = progress.forecast {
        return Some(by_forecast(port, progress, question, end));
    }
    // `idle` is when the chip last said "empty". A step within 1 ms of `idle + unseen` reuses that answer.
    let (sent, time) = (progress.idle? + question.unseen, now());
    (time <= sent + USB_FRAME).then_some(Finding::Sent.after(sent - time))
}

/// Has a helper ask the chip, unless the last one did too short a time ago. The finding is
/// [`Finding::Unknown`] if the port has shown nothing new.
pub fn ask_kernel(port: &Port, progress: &mut PollProgress, question: Question) -> Result<Step> {
    let time = now();
    if let Some(next) = progress.next_question.filter(|&next| next > time) {
        return Ok(Finding::Unknown(question).after(next - time));
    }
    let emptied = *progress.emptied.get_or_insert(time);
    let patience = match port.kind {
        Kind::Adapter(..) => SLOWEST_BUS,
        Kind::Other => ((time - emptied) / 8).min(SLOWEST_BUS),
        _ => Span::ZERO,
    };
    let (answer, time) = (ask::once(port, patience, &mut progress.settling)?, now());
    Ok(match answer {
        Answer::Empty => {
            Finding::Sent.after(*progress.idle.get_or_insert(time) + question.unseen - time)
        }
        Answer::Busy => {
            let pause = pause_after_busy(port, time - emptied);
            progress.next_question = Some(time + pause);
            Finding::BUSY.after(pause)
        }
        Answer::Lost => Finding::Unknown(question).after(SHORT_NAP),
        Answer::NoHelper => {
            by_forecast(port, progress, question, forecast::end(port, question.bytes))
        }
    })
}

/// For a process that may not start a helper. `end` is the forecast so far.
fn by_forecast(port: &Port, progress: &mut PollProgress, question: Question, end: Instant) -> Step {
    let emptied = *progress.emptied.get_or_insert_with(now);
    let later = forecast::after_holds(port, end, emptied, question);
    progress.forecast = Some(later);
    match later - now() {
        _ if later > end => Finding::BUSY.after(SHORT_NAP),
        most if most > SHORT_NAP => Finding::Sending { least: most, most }.after(SHORT_NAP),
        // No limit cuts short this margin, which stands in for the chip's answer.
        left => Finding::Sent.after(left),
    }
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
    pause.max(BUSY_STEP)
}
