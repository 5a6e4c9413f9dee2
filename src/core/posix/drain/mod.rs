//! `tcdrain`: <https://pubs.opengroup.org/onlinepubs/9799919799/functions/tcdrain.html>
//!
//! The kernel looks at a transmitter only on timer ticks, and believes drivers that say
//! "empty" too soon. So we follow the port ourselves, and then let the kernel confirm.
//! This file does the looking and the sleeping. What to do next is up to a [`Plan`].

pub mod adapter;
pub mod cap;
pub mod look;
pub mod plan;
pub mod progress;
pub mod uart;

use super::job_control::{self, Verdict};
use crate::port::frame::Framing;
use crate::port::state::StateUpdater;
use crate::port::{Kind, Port};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{INTERRUPTED, OnSignal, Waiter};
use crate::sys::{Cancel, Fd, Result, tty};
use look::{Look, Questions, look};
use plan::{Finding, Goal, Plan, Step};

/// What a caller may add to a drain, to end it before the output has left.
pub trait Limit {
    fn goal(&self) -> Goal {
        Goal::LastBit
    }

    /// `planned`, and whatever else it needs to know from the next look.
    fn questions(&self, planned: Questions) -> Questions {
        planned
    }

    /// Fails if the drain must end, and else cuts `nap` to the time that is left.
    fn allow(&mut self, nap: Span, _: &Look) -> Result<Span> {
        Ok(nap)
    }
}

struct NoLimit;
impl Limit for NoLimit {}

pub fn tcdrain(fd: Fd) -> Result {
    let port = match job_control::admit(fd, Cancel::Point)? {
        // A master is known to be a pty, which spares a system call.
        Verdict::Master => Port { fd, device: None, kind: Kind::Pty },
        _ => Port::of(fd),
    };
    Waiter::run(Cancel::Point, OnSignal::Interrupt, |waiter| {
        let finding = follow(&port, &mut NoLimit, waiter)?;
        confirm(&port, finding, waiter)
    })
}

/// Waits for as long as we can tell that the port is sending.
pub fn follow(port: &Port, limit: &mut dyn Limit, waiter: &mut Waiter) -> Result<Finding> {
    let (mut state, goal) = (StateUpdater::new(port), limit.goal());
    let followed = with_plan(port, goal, now, |plan| {
        let mut questions = plan.first_questions();
        let (finding, rest) = loop {
            let look = look(port, limit.questions(questions));
            let step = plan.next(&look);
            // A handler or a cancellation may take over at any sleep, and the next drain goes on.
            plan.backlog().inspect(|backlog| state.leave(backlog));
            match step {
                Step::Look(nap, next) => {
                    waiter.sleep(limit.allow(nap, &look)?)?;
                    questions = next;
                }
                Step::End(finding, rest) => break (finding, rest),
            }
        };
        match plan.backlog() {
            Some(_) if rest > Span::ZERO => waiter.sleep_until(now() + rest)?,
            _ => sleep_to_last_bit(rest, waiter)?,
        }
        if finding != Finding::LeftToClose {
            state.clear();
        }
        Ok(finding)
    });
    followed.unwrap_or(Ok(if port.is_serial() { Finding::NOTHING } else { Finding::Sent }))
}

/// Gives `body` the plan for a port that we know how to follow, from the time `start` on.
pub fn with_plan<T>(
    port: &Port,
    goal: Goal,
    start: impl FnOnce() -> Instant,
    body: impl FnOnce(&mut dyn Plan) -> T,
) -> Option<T> {
    let (mut uart, mut adapter) = (None, None);
    let backlog = |framing: &Framing, time| port.backlog(framing.frame, time);
    Some(body(match port.kind {
        Kind::Uart(driver, serial) => {
            let (framing, rs485, start) = (port.framing()?, tty::rs485_delay(port.fd), start());
            let backlog = backlog(&framing, start);
            uart.insert(uart::Uart::new(framing, driver, serial.fifo, rs485, &backlog, goal, start))
        }
        Kind::Adapter(chip, first) => {
            let framing = port.framing()?;
            let backlog = backlog(&framing, first.time);
            adapter.insert(adapter::Adapter::new(framing, chip, first, backlog, goal))
        }
        _ => return None,
    }))
}

/// The kernel's own wait, with the error that we owe.
pub fn confirm(port: &Port, finding: Finding, waiter: &mut Waiter) -> Result {
    let Some(unseen) = finding.unseen_by_kernel() else {
        waiter.release();
        return tty::drain(port.fd, waiter.cancel)
            .map_err(|error| tty::normalize_errno(port.fd, error));
    };
    waiter.release_for_kernel()?;
    let result = tty::drain(port.fd, waiter.cancel);
    // The kernel's wait ends in success at a hang-up too.
    tty::check(port.fd).and(result)?;
    sleep_to_last_bit(unseen, waiter)
}

/// Waits out frames that nothing shows. The driver says that it is done, so libc would give no
/// `EINTR` now. Nor do we: the next drain would begin this wait anew, and a timer could outrun it.
pub fn sleep_to_last_bit(time: Span, waiter: &mut Waiter) -> Result {
    if time == Span::ZERO {
        return Ok(());
    }
    let end = now() + time;
    loop {
        match waiter.sleep_until(end) {
            Err(INTERRUPTED) if waiter.on_signal != OnSignal::Defer => {}
            result => return result,
        }
    }
}
