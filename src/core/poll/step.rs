//! One step of a drain that may not block in the kernel. The polled drain and the drains with a limit
//! are both made of these steps.

use super::ask::{self, Answer};
use super::forecast;
use super::progress::PollProgress;
use crate::port::drivers::{SLOWEST_BUS, TxEmpty, USB_FRAME};
use crate::port::state::StateUpdater;
use crate::port::{Kind, Port};
use crate::posix::drain::look::look;
use crate::posix::drain::plan::{Finding, Goal, Plan, Step};
use crate::posix::drain::progress::SHORT_NAP;
use crate::posix::drain::with_plan;
use crate::sys::time::{Instant, Span, now};
use crate::sys::{Result, helper};

/// The shortest wait for a port that we cannot forecast, or whose chip has said that it is busy.
const BLIND_STEP: Span = Span::micros(250);
/// The time between two helpers on a line that is held, which keeps them under 30 a second.
const HELD_STEP: Span = Span::millis(35);

/// What one step has found.
#[derive(Clone, Copy)]
pub enum Found {
    /// The last bit leaves by that time, which may have passed.
    SentBy(Instant),
    /// The port has just shown that it is not done. The next step is due after that time.
    Busy(Span),
    /// The port has shown nothing new. The next step is due after that time.
    Unknown(Span),
}

/// What a look has come to.
pub enum Looked {
    Found(Found),
    /// Only the kernel's drain can tell, and it is time to ask that.
    ToAsk(Question),
}

/// What is known of a port that only the kernel's drain can ask.
#[derive(Clone, Copy)]
pub struct Question {
    /// Since when the queue has been empty.
    pub emptied: Instant,
    /// The time by which the kernel's drain may be early.
    pub unseen: Span,
    /// The length of the message, and whether the plan has watched CTS hold it.
    pub bytes: u32,
    pub is_held: bool,
    /// Whether this step has read CTS, which can take a bus transfer.
    pub has_read_cts: bool,
}

/// Looks once at a port whose queue holds `queued` bytes.
pub fn look_once(
    port: &Port,
    queued: u32,
    progress: &PollProgress,
    updater: &mut StateUpdater,
) -> Looked {
    let emptied = if queued == 0 { progress.emptied.get_or(now) } else { now() };
    // Once a helper has answered, CTS need not be watched in its place.
    let has_helper = progress.next_question.get().is_some() && progress.forecast.get().is_none();
    let goal = if has_helper { Goal::LastBit } else { Goal::LastBitByHelper };
    let mut has_read_cts = false;
    let look_by = |plan: &mut dyn Plan| {
        let look = look(port, plan.first_questions());
        let step = plan.next(&look);
        plan.backlog().inspect(|backlog| updater.store(backlog));
        has_read_cts = look.cts.is_some();
        step
    };
    let step = with_plan(port, goal, || emptied, look_by);
    let to_ask = |unseen, bytes, is_held| {
        Looked::ToAsk(Question { emptied, unseen, bytes, is_held, has_read_cts })
    };
    Looked::Found(match step {
        Some(Step::Look(nap, _)) => Found::Busy(nap.max(surely_busy(port))),
        // The backlog's end is still to come.
        Some(Step::End(_, rest)) if rest > Span::ZERO && matches!(port.kind, Kind::Adapter(..)) => {
            Found::Unknown(rest)
        }
        Some(Step::End(Finding::Unsure { unseen, bytes, is_held }, _)) => {
            return to_ask(unseen, bytes, is_held);
        }
        Some(Step::End(_, unseen)) => Found::SentBy(progress.idle.get_or(now) + unseen),
        None if queued > 0 => Found::Busy(wait_for_queue(port, queued)),
        // The kernel's drain of a cdc-acm port waits for nothing but the queue.
        None if matches!(port.kind, Kind::Acm) => Found::SentBy(emptied),
        None => return to_ask(Span::ZERO, 0, false),
    })
}

/// What an earlier step has learnt of the `question`, if that still answers it.
pub fn recall(port: &Port, progress: &PollProgress, question: &Question) -> Option<Found> {
    if let Some(end) = progress.forecast.get() {
        return Some(by_forecast(port, progress, question, end));
    }
    // A caller that comes back on time is told by the answer that it was waiting out.
    let sent = progress.idle.get()? + question.unseen;
    (now() <= sent + USB_FRAME).then_some(Found::SentBy(sent))
}

/// Has a helper ask the chip, unless the last one did too short a time ago.
pub fn ask_kernel(port: &Port, progress: &PollProgress, question: &Question) -> Result<Found> {
    let time = now();
    if let Some(next) = progress.next_question.get().filter(|&next| next > time) {
        return Ok(Found::Unknown(next - time));
    }
    // A step makes one bus transfer at most, so the question is left to the next, which reads no CTS.
    if question.has_read_cts && helper::can_start() {
        progress.next_question.set(time);
        return Ok(Found::Unknown(Span::ZERO));
    }
    let patience = match port.kind {
        Kind::Other => ((time - question.emptied) / 8).min(SLOWEST_BUS),
        _ => Span::ZERO,
    };
    let mut settling = progress.settling();
    let answer = ask::once(port, patience, &mut settling)?;
    progress.set_settling(settling);
    Ok(match answer {
        Answer::Empty => Found::SentBy(progress.idle.get_or(now) + question.unseen),
        Answer::Busy => {
            let pause = pause_after_busy(port, now() - question.emptied);
            progress.next_question.set(now() + pause);
            Found::Busy(pause)
        }
        Answer::Lost => Found::Unknown(SHORT_NAP),
        Answer::NoHelper => {
            by_forecast(port, progress, question, forecast::end(port, question.bytes))
        }
    })
}

/// For a process that may not start a helper. `end` is the forecast so far.
fn by_forecast(port: &Port, progress: &PollProgress, question: &Question, end: Instant) -> Found {
    let Question { emptied, bytes, is_held, .. } = *question;
    let later = forecast::after_holds(port, end, emptied, bytes, is_held);
    match progress.forecast.set(later) {
        _ if later > end => Found::Busy(SHORT_NAP),
        end => Found::SentBy(end),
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
    pause.max(BLIND_STEP)
}

/// The time in which a UART cannot have sent the bytes on record. Its plan would look meanwhile, but what
/// those looks show is not kept from one step to the next.
fn surely_busy(port: &Port) -> Span {
    match (port.kind, port.state().map(|state| state.backlog())) {
        (Kind::Uart(driver, _), Some(it)) if driver.empty == TxEmpty::Exact => {
            (it.began + it.frame.at_least(it.burst) - now()).min(SHORT_NAP)
        }
        _ => Span::ZERO,
    }
}

/// The time until the next look at a port that has no plan, and `queued` bytes to send.
fn wait_for_queue(port: &Port, queued: u32) -> Span {
    let wire = port.framing().map_or(Span::ZERO, |framing| framing.frame.times(queued));
    (wire / 512).max(BLIND_STEP).min(SHORT_NAP)
}
