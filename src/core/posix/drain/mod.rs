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
use crate::port::{Kind, Port, Presence};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{INTERRUPTED, OnSignal, Waiter};
use crate::sys::{Cancel, Errno, Fd, Result, inspect, tty};
use look::{Look, Questions, look};
use plan::{Finding, Goal, Plan, Step};

/// What a caller may add to a drain, to end it before the output has left.
pub trait Limit {
    /// Whether there is a limit to keep. If so, no part of the wait may be left to the kernel.
    fn is_set(&self) -> bool {
        false
    }

    fn goal(&self) -> Goal {
        Goal::LastBit
    }

    /// The questions that the plan has for the next look, and those that the limit adds.
    fn questions(&self, planned: Questions) -> Questions {
        planned
    }

    /// Fails if the drain must end, and else cuts `nap` to the time that is left.
    fn allow(&mut self, nap: Span, _: &Look) -> Result<Span> {
        Ok(nap)
    }
}

/// Between looks that are closer than this, the modes are not read again.
const MODES_PERIOD: Span = Span::micros(250);

struct NoLimit;
impl Limit for NoLimit {}

pub fn tcdrain(fd: Fd) -> Result {
    let port = match job_control::admit(fd, Cancel::Point)? {
        // A master is known to be a pty, which spares a system call.
        Verdict::Master => Port { fd, device: None, kind: Kind::Pty },
        _ => Port::of(fd),
    };
    Waiter::run(fd, Cancel::Point, OnSignal::Interrupt, |waiter| {
        let finding = follow(&port, &mut NoLimit, waiter)?;
        confirm(&port, finding, waiter)
    })
}

/// Waits for as long as we can tell that the port is sending. A change of its modes starts a new plan.
pub fn follow(port: &Port, limit: &mut dyn Limit, waiter: &mut Waiter) -> Result<Finding> {
    let mut port = *port;
    loop {
        let (mut state, goal) = (StateUpdater::new(&port), limit.goal());
        let follow = |plan: &mut dyn Plan| follow_plan(&port, plan, &mut state, limit, waiter);
        match with_plan(&port, goal, now, follow).transpose()? {
            None => return Ok(if port.is_serial() { Finding::NOTHING } else { Finding::Sent }),
            Some(Some(finding)) => return Ok(finding),
            Some(None) => port = port.sampled_again(),
        }
    }
}

/// Looks and sleeps as `plan` says. It returns `None` if the port's modes have changed under the plan.
fn follow_plan(
    port: &Port,
    plan: &mut dyn Plan,
    state: &mut StateUpdater,
    limit: &mut dyn Limit,
    waiter: &mut Waiter,
) -> Result<Option<Finding>> {
    // The kernel's drain keeps no limit, and fails with `EINTR` where the call should restart.
    let may_confirm = !limit.is_set() && waiter.on_signal != OnSignal::Restart;
    let (mut questions, mut is_confirmed) = (plan.first_questions(), false);
    let mut modes_read = Instant::BOOT;
    loop {
        let look = look(port, limit.questions(questions));
        let step = plan.next(&look);
        // A handler or a cancellation may take over at any sleep, and the next drain goes on from here.
        plan.backlog().inspect(|backlog| state.store(backlog));
        let (Step::Look(nap, _) | Step::End(_, nap)) = step;
        let must_sleep = !matches!(step, Step::End(_, Span::ZERO));
        let is_suited = !must_sleep || limit.is_set() || waiter.suits_thread();
        if look.time == Instant::BOOT || !is_suited {
            return Ok(Some(Finding::NOTHING));
        }
        // Made after our sleep, the kernel's drain would also wait for what others write meanwhile.
        if must_sleep && may_confirm && !is_confirmed && plan.has_outlasted_kernel() {
            confirm(port, Finding::NOTHING, waiter)?;
            is_confirmed = true;
            // libc's call would have returned by now, so another thread's close must be the last again.
            waiter.forget_port();
        }
        match step {
            Step::Look(_, next) => {
                let nap = limit.allow(nap, &look)?;
                waiter.sleep(nap)?;
                questions = next;
            }
            Step::End(..) if must_sleep && plan.backlog().is_some() => {
                waiter.sleep_until(now() + nap)?
            }
            Step::End(..) => sleep_to_last_bit(nap, waiter)?,
        }
        if nap > Span::ZERO && !is_still_open(port, plan.last_bit(), waiter)? {
            state.clear();
            return Ok(Some(Finding::Confirmed));
        }
        match step {
            Step::End(finding, _) => {
                finish(port, plan.framing(), finding, look.time, state);
                let is_over = finding == Finding::Sent && is_confirmed;
                return Ok(Some(if is_over { Finding::Confirmed } else { finding }));
            }
            Step::Look(..) if look.time + nap < modes_read + MODES_PERIOD => {}
            Step::Look(..) => match port.framing() {
                Some(framing) if framing == *plan.framing() => modes_read = look.time + nap,
                Some(framing) => {
                    state.change_speed(framing.frame, now());
                    return Ok(None);
                }
                None => return Ok(Some(Finding::NOTHING)),
            },
        }
    }
}

/// Fails with `EIO` after a hang-up. If another thread has closed or replaced the descriptor, nothing can
/// be asked of the port any more. libc's drain would go on, so we sleep until `last_bit` is due.
pub fn is_still_open(port: &Port, last_bit: Instant, waiter: &mut Waiter) -> Result<bool> {
    match port.presence() {
        Presence::Open => Ok(true),
        Presence::HungUp => Err(Errno(libc::EIO)),
        Presence::Closed => {
            waiter.forget_port();
            waiter.sleep_until(last_bit).map(|()| false)
        }
    }
}

/// Notes for later drains how a look at `time` has found the port, which ended this one.
fn finish(
    port: &Port,
    framing: &Framing,
    finding: Finding,
    time: Instant,
    state: &mut StateUpdater,
) {
    match (finding, port.kind) {
        (Finding::LeftToClose | Finding::Unsure { is_held: true, .. }, _) => {}
        (Finding::Sent, Kind::Uart(..)) => {
            let sent = inspect::counts(port.fd).map_or(0, |counts| counts.sent);
            state.note_idle(framing.frame, sent, time)
        }
        _ => state.clear(),
    }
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
            let backlog = port.with_counted_bytes(backlog(&framing, start), start);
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
    let result = match finding.unseen_by_kernel() {
        _ if finding == Finding::Confirmed => return Ok(()),
        None => {
            waiter.release();
            tty::drain(port.fd, waiter.cancel).map_err(|it| tty::normalize_errno(port.fd, it))
        }
        Some(unseen) => {
            waiter.release_for_kernel()?;
            tty::checked_drain(port.fd, waiter.cancel)
                .and_then(|()| sleep_to_last_bit(unseen, waiter))
        }
    };
    match result {
        // It was a port when the call began, so another thread has closed it since our last look.
        Err(Errno(libc::EBADF | libc::ENOTTY))
            if port.is_serial() && port.presence() == Presence::Closed =>
        {
            Ok(())
        }
        result => result,
    }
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
