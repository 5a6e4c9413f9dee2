//! One step of a drain: a look at the port, and what its plan makes of that. A drain that blocks, has a
//! limit or is traced repeats this step, and a polled drain makes it once.

use super::adapter::Adapter;
use super::bridge::Bridge;
use super::look::{Look, Questions, look};
use super::plan::{Finding, Goal, Plan, Question, Step};
use super::queue::Queue;
use super::uart::Uart;
use crate::port::frame::{Frame, Framing};
use crate::port::state::{PortState, StateUpdater};
use crate::port::{Kind, Port, Presence};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::LONGEST_NAP;
use crate::sys::{Errno, Result, inspect, tty};

/// Between looks that are closer than this, the device and its modes are not read again.
const MODES_PERIOD: Span = Span::micros(250);

/// What a caller may add to each step, such as a limit.
pub trait Watcher {
    /// Whether a part of the wait may be left to the kernel's drain.
    fn may_block(&self) -> bool {
        false
    }

    /// The questions that the plan has for the next look, and those that the watcher adds.
    fn questions(&self, planned: Questions) -> Questions {
        planned
    }

    /// The step to take in place of the plan's. An error ends the drain.
    fn revise(&mut self, _: &Look, planned: Step) -> Result<Step> {
        Ok(planned)
    }
}

/// The watcher of a plain `tcdrain`.
pub struct Unwatched;

impl Watcher for Unwatched {
    fn may_block(&self) -> bool {
        true
    }
}

enum AnyPlan {
    Uart(Uart),
    Adapter(Adapter),
    Bridge(Bridge),
    Queue(Queue),
}

pub struct Drain {
    pub port: Port,
    goal: Goal,
    /// The modes that the plan was made for.
    framing: Option<Framing>,
    plan: AnyPlan,
    state: StateUpdater,
    /// When the next look is due, and when the modes were last read.
    due: Instant,
    modes_read: Instant,
    /// Whether another thread has closed the descriptor, or has put another file at its number.
    pub is_closed: bool,
    /// Whether libc's drain would have returned by now.
    has_outlasted_libc: bool,
}

impl Drain {
    /// Plans a drain that began at `start`.
    pub fn new(port: &Port, goal: Goal, start: Instant) -> Self {
        let (framing, (state, known)) = (port.framing(), StateUpdater::new(port));
        let frame = framing.map_or(Frame(0), |framing| framing.frame);
        let plan = AnyPlan::Queue(Queue { frame, is_all: matches!(port.kind, Kind::Acm) });
        let (port, due, modes_read) = (*port, start, start);
        let (is_closed, has_outlasted_libc) = (false, false);
        let mut drain = Self {
            port,
            goal,
            framing,
            plan,
            state,
            due,
            modes_read,
            is_closed,
            has_outlasted_libc,
        };
        framing.inspect(|&framing| drain.follow_wire(framing, &known));
        drain
    }

    /// Replaces the plan for the queue alone, if we know the wire behind that queue. Inlined, it would
    /// build each plan twice, which costs a kilobyte of code.
    #[inline(never)]
    fn follow_wire(&mut self, framing: Framing, known: &PortState) {
        let (port, goal, start, frame) = (&self.port, self.goal, self.due, framing.frame);
        if let Kind::Uart(driver, serial) = port.kind {
            let (backlog, rs485) =
                (known.uart_backlog(port, frame, start), tty::rs485_delay(port.fd));
            let plan = Uart::new(framing, driver, serial.fifo, rs485, &backlog, goal, start);
            self.plan = AnyPlan::Uart(plan);
        } else if let Kind::Adapter(chip, first) = port.kind {
            let backlog = known.backlog.at_speed(frame, first.time);
            self.plan = AnyPlan::Adapter(Adapter::new(framing, chip, first, backlog, goal));
        } else if let Some(backlog) = known.bridge_backlog() {
            self.plan = AnyPlan::Bridge(Bridge::new(backlog.at_speed(frame, start)));
        }
    }

    fn plan(&mut self) -> &mut dyn Plan {
        match &mut self.plan {
            AnyPlan::Uart(plan) => plan,
            AnyPlan::Adapter(plan) => plan,
            AnyPlan::Bridge(plan) => plan,
            AnyPlan::Queue(plan) => plan,
        }
    }

    /// Fails with `EIO` after a hang-up.
    pub fn step(&mut self, watcher: &mut dyn Watcher) -> Result<Step> {
        if !self.is_closed && self.due >= self.modes_read + MODES_PERIOD {
            self.follow_changes()?;
        }
        if self.is_closed {
            // Nothing can be asked of the port any more, but libc's drain would go on.
            let surely_sent = self.plan().last_bit();
            let step = Question { surely_sent, ..Question::BLANK }.unasked(now());
            let is_in_chip = self.has_outlasted_libc && step.finding != Finding::Sent;
            return Ok(if is_in_chip { Finding::InChip.after(step.nap) } else { step });
        }
        let due = self.due;
        let questions = watcher.questions(self.plan().questions(due));
        let look = look(&self.port, questions);
        let planned = self.plan().next(&look);
        self.has_outlasted_libc |= matches!(planned.finding, Finding::InChip | Finding::HeldInChip);
        self.store();
        let step = watcher.revise(&look, planned)?;
        self.due = look.time + step.nap.min(LONGEST_NAP);
        Ok(step)
    }

    /// Another thread or process may close the descriptor, or change the modes. New modes get a new plan.
    fn follow_changes(&mut self) -> Result {
        self.modes_read = self.due;
        match self.port.presence() {
            Presence::HungUp => return Err(Errno(libc::EIO)),
            Presence::Closed => self.is_closed = true,
            Presence::Open if self.port.framing() == self.framing => {}
            Presence::Open => {
                if let Some(Framing { frame, .. }) = self.port.framing() {
                    self.state.store(&self.port.state().backlog.at_watched_speed(frame, now()));
                }
                *self = Self::new(&self.port.sampled_again(), self.goal, now());
            }
        }
        Ok(())
    }

    /// A handler or a cancellation may take over at any sleep, and the next drain goes on from here.
    fn store(&mut self) {
        if let Some(&backlog) = self.plan().backlog() {
            self.state.store(&backlog);
        }
    }

    /// Takes in that the kernel's drain has just returned. If that has settled it, the result is the last step.
    pub fn after_kernel(&mut self) -> Option<Step> {
        let time = now();
        let unseen = self.plan().after_kernel(time);
        self.store();
        (self.due, self.has_outlasted_libc) = (time, true);
        // The frames that the kernel leaves out go at the present speed. If that has changed, a new plan follows.
        let is_current = || self.port.framing().is_none_or(|it| Some(it) == self.framing);
        unseen.filter(|&it| it == Span::ZERO || is_current()).map(|it| Finding::Sent.after(it))
    }

    /// Takes in that a signal has just ended the kernel's drain.
    pub fn after_interruption(&mut self) {
        self.plan().after_interruption(now());
        self.store();
    }

    /// Whether the kernel's drain may find the chip far from done. Flow control may be holding bytes, and an XOFF
    /// that a chip obeys cannot be seen. Or the record of writes has later bytes, which the chip took unseen.
    pub fn may_wait_long_in_kernel(&self) -> bool {
        self.framing.is_some_and(|it| it.xoff_flow || it.cts_flow && self.port.is_held())
            || self.port.state().backlog.end - now() > LONGEST_NAP
    }

    /// Notes for later drains that the last bit has left.
    pub fn finish(&mut self) {
        let mut idle = self.port.state().backlog.cleared();
        if let (Kind::Uart(..), Some(it), false) = (self.port.kind, self.framing, self.is_closed) {
            idle.counted = inspect::counts(self.port.fd).map_or(0, |counts| counts.sent);
            (idle.frame, idle.end) = (it.frame, self.due);
        }
        self.state.store(&idle);
    }
}
