//! When a drain gives up: at a deadline, or once its output is overdue by some time.

use super::stall::{PERIOD, StallDetector};
use crate::poll::chip;
use crate::port::Port;
use crate::port::record::PollProgress;
use crate::posix::drain::look::{Look, Questions};
use crate::posix::drain::plan::{Finding, Goal, Step};
use crate::posix::drain::step::Watcher;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::SHORT_NAP;
use crate::sys::{Errno, Result};

pub const TIMED_OUT: Errno = Errno(libc::ETIMEDOUT);
/// Someone else is writing, so that a close is not the last.
const IN_USE: Errno = Errno(libc::EBUSY);
/// How long a close with no limit waits for a line that is slowed, before the kernel takes over.
const PATIENCE: Span = Span::millis(20);

#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub goal: Goal,
    pub deadline: Instant,
    /// A deadline for output that the program has thrown away. Any new write lifts it.
    pub unwanted_deadline: Instant,
    /// How overdue the output may be.
    pub stall: Option<Span>,
    /// In a close with no such limit, how long the queue may stand still before the kernel takes over.
    pub standstill: Span,
    /// Is told when a level queue may or may not be moving, and the wait goes on. With none
    /// the wait ends, for a caller that loses nothing by that.
    pub on_doubt: Option<&'a dyn Fn()>,
}

impl Limits<'_> {
    pub const NONE: Self = Self {
        goal: Goal::LastBit,
        deadline: Instant::NEVER,
        unwanted_deadline: Instant::NEVER,
        stall: None,
        standstill: Span::FOREVER,
        on_doubt: None,
    };

    /// The limits of a function that takes them as arguments.
    pub fn of(timeout: Option<Span>, stall: Option<Span>) -> Self {
        let deadline = timeout.map_or(Instant::NEVER, |timeout| now() + timeout);
        Self { deadline, stall, on_doubt: Some(&|| ()), ..Self::NONE }
    }

    pub fn are_set(&self) -> bool {
        self.deadline != Instant::NEVER || self.depend_on_movement()
    }

    /// The earlier of the two deadlines that still holds.
    pub fn deadline_on(&self, port: &Port) -> Instant {
        let is_unwanted = || {
            let record = port.state().record;
            record.flushed.is_some() || record.given_up.is_some()
        };
        let is_earlier = self.unwanted_deadline < self.deadline && is_unwanted();
        if is_earlier { self.unwanted_deadline } else { self.deadline }
    }

    fn depend_on_movement(&self) -> bool {
        self.stall.is_some() || self.goal != Goal::LastBit
    }
}

/// Holds one drain to its limits.
pub struct Limiter<'a> {
    port: &'a Port,
    limits: &'a Limits<'a>,
    detector: Option<StallDetector>,
    /// Whether the latest look has found the time to be up.
    is_overdue: bool,
    progress: PollProgress,
}

impl<'a> Limiter<'a> {
    pub fn new(port: &'a Port, limits: &'a Limits<'a>) -> Self {
        let is_watched = limits.depend_on_movement() && port.is_serial();
        let mut detector = is_watched.then(|| StallDetector::new(port));
        detector.iter_mut().for_each(|it| it.resume(port));
        Self { port, limits, detector, is_overdue: false, progress: PollProgress::default() }
    }

    /// After a signal has ended the drain.
    pub fn suspend(&self) {
        self.detector.as_ref().inspect(|detector| detector.suspend(self.port));
    }

    /// The time until the drain is to give up. It fails if that is now.
    fn time_left(&mut self, look: &Look) -> Result<Span> {
        let (limits, time) = (self.limits, look.time);
        let deadline = limits.deadline_on(self.port);
        let mut end = deadline;
        if let Some(detector) = &mut self.detector {
            detector.see(self.port, look);
            end = end.min(match (limits.stall, limits.goal) {
                (_, Goal::Close(_)) if detector.has_other_writer => return Err(IN_USE),
                (None, _) if look.queued > Some(0) => {
                    detector.slowed().min(detector.moved() + limits.standstill) + PATIENCE
                }
                (None, _) => detector.slowed() + PATIENCE,
                (Some(stall), Goal::Close(longest)) => stalled(detector, limits, stall, time)
                    .min(detector.moved() + longest.max(stall)),
                (Some(stall), _) => stalled(detector, limits, stall, time),
            });
        }
        // The process may have been frozen in the middle of a look, so a second one must agree.
        let was_overdue = core::mem::replace(&mut self.is_overdue, end <= time);
        match end - time {
            Span::ZERO if was_overdue || deadline <= time => Err(TIMED_OUT),
            left => Ok(left),
        }
    }
}

/// When to give up on output that may be overdue by `stall`, as it looks at `time`.
fn stalled(detector: &StallDetector, limits: &Limits, stall: Span, time: Instant) -> Instant {
    let (likely, surely) = (detector.due() + stall, detector.surely_due() + stall);
    let Some(on_doubt) = limits.on_doubt else { return likely };
    if likely + PERIOD * 2 <= time.min(detector.may_have_moved()) && surely > time {
        on_doubt();
    }
    surely
}

impl Watcher for Limiter<'_> {
    fn questions(&self, planned: Questions) -> Questions {
        let planned = Questions { queue: true, ..planned };
        self.detector.as_ref().map_or(planned, |detector| detector.questions(planned))
    }

    /// It gives up only on a fresh answer of the port's, and never cuts short the last frames.
    fn revise(&mut self, look: &Look, mut step: Step) -> Result<Step> {
        if matches!(step.finding, Finding::Sent | Finding::LeftToLibc) {
            return Ok(step);
        }
        let (left, progress) = (self.time_left(look), &mut self.progress);
        if look.queued == Some(0) {
            progress.emptied.get_or_insert(look.time);
        }
        if let (Finding::Unknown(question), Span::ZERO) = (step.finding, step.nap) {
            progress.next_question = progress.next_question.filter(|_| left.is_ok());
            let recalled = chip::recall(self.port, progress, question);
            step = recalled.map_or_else(|| chip::ask_kernel(self.port, progress, question), Ok)?;
        }
        Ok(step.finding.after(match step.finding {
            Finding::Sent => step.nap,
            Finding::Unknown(_) => step.nap.min(left.unwrap_or(SHORT_NAP).max(Span::nanos(1))),
            _ => step.nap.min(left?),
        }))
    }
}
