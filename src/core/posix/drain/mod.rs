//! `tcdrain`: <https://pubs.opengroup.org/onlinepubs/9799919799/functions/tcdrain.html>
//!
//! The kernel waits well for a queue, and for a line that stands still, so we leave those waits to it. But it
//! looks at a transmitter only on timer ticks, and believes drivers that say "empty" too soon. So we follow
//! the last stretch of a healthy line ourselves. This file chooses between the two ways to wait.

pub mod adapter;
mod bridge;
pub mod cap;
pub mod look;
pub mod plan;
pub mod progress;
mod queue;
pub mod step;
pub mod uart;

use super::job_control;
use crate::port::{Port, Presence, pty};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::{LONGEST_NAP, OnSignal, Waiter};
use crate::sys::{Cancel, Errno, Fd, Result, tty};
use plan::{Finding, Goal, Step};
use step::{Drain, Unwatched, Watcher};

pub fn tcdrain(fd: Fd) -> Result {
    let end = pty::End::by_node(fd);
    // Job control never applies to the master of a pty.
    if !end.is_some_and(pty::End::is_master) {
        job_control::admit(fd, Cancel::Point)?;
    }
    let mut waiter = Waiter::new(fd, Cancel::Point, OnSignal::Interrupt);
    match end {
        Some(_) => without_a_wire(fd, end, Cancel::Point),
        None => until_sent(&Port::of(fd), Goal::LastBit, &mut Unwatched, &mut waiter),
    }
}

/// The drain of a pty, which never waits, or of a file that is no terminal, which fails.
fn without_a_wire(fd: Fd, end: Option<pty::End>, cancel: Cancel) -> Result {
    tty::drain(fd, cancel).map_err(|error| tty::normalize_errno(fd, error))?;
    end.inspect(|end| end.note_drain());
    Ok(())
}

/// The whole of a drain, once job control has let it through.
pub fn until_sent(
    port: &Port,
    goal: Goal,
    watcher: &mut dyn Watcher,
    waiter: &mut Waiter,
) -> Result {
    if !port.is_serial() {
        return without_a_wire(port.fd, pty::End::of(port), waiter.cancel);
    }
    match now() {
        // A sandbox refuses the clock, so nothing can be timed.
        Instant::BOOT => in_kernel(port, waiter),
        start => follow(&mut Drain::new(port, goal, start), watcher, waiter),
    }
}

/// How a drain last waited.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Waited {
    NotYet,
    InKernel,
    Asleep,
}

fn follow(drain: &mut Drain, watcher: &mut dyn Watcher, waiter: &mut Waiter) -> Result {
    let (port, mut waited, mut may_block) = (drain.port, Waited::NotYet, watcher.may_block());
    loop {
        let mut step = drain.step(watcher)?;
        if waiter.has_caught && is_far_from_over(drain, step) {
            match waiter.on_signal {
                OnSignal::Interrupt => return Err(Errno(libc::EINTR)),
                OnSignal::LeaveHeld if step.finding.is_held() => return Ok(()),
                _ => {}
            }
        }
        if may_block && is_for_kernel(step, waited, waiter) {
            // The kernel's drain checks job control anew, where libc's would have gone on.
            may_block = waited == Waited::NotYet || !job_control::has_lost_foreground(port.fd);
            if may_block {
                in_kernel(&port, waiter).inspect_err(|_| drain.after_interruption())?;
                waited = Waited::InKernel;
                match drain.after_kernel() {
                    Some(last) => step = last,
                    None if waiter.is_refused => return Ok(()),
                    None => continue,
                }
            }
        }
        if let (Finding::Unknown(question), Span::ZERO) = (step.finding, step.nap) {
            step = question.unasked(now());
        }
        if drain.is_closed {
            waiter.forget_port();
        }
        match step.finding {
            Finding::Sent | Finding::LeftToLibc => return finish(drain, step, waiter),
            Finding::Sending { least, .. } => waiter.sleep(step.nap, least)?,
            Finding::Queued | Finding::Stalled => waiter.sleep(step.nap, Span::FOREVER)?,
            _ => waiter.sleep(step.nap, Span::ZERO)?,
        }
        waited = Waited::Asleep;
    }
}

/// Whether a signal that was caught is of use in ending the drain. A short message is spared the `EINTR`,
/// and so is a wait that libc would not have made, unless the line turns out to be held.
fn is_far_from_over(drain: &Drain, step: Step) -> bool {
    match step.finding {
        Finding::Sending { most, .. } => most > LONGEST_NAP,
        Finding::Queued | Finding::Stalled | Finding::HeldInChip => true,
        Finding::Unknown(_) => step.nap == Span::ZERO && drain.may_wait_long_in_kernel(),
        Finding::InChip | Finding::Sent | Finding::LeftToLibc => false,
    }
}

fn is_for_kernel(step: Step, waited: Waited, waiter: &mut Waiter) -> bool {
    match step.finding {
        Finding::Unknown(_) if step.nap == Span::ZERO => true,
        _ if waiter.is_refused => true,
        // It has just returned, and might do so again at once.
        _ if waited == Waited::InKernel => false,
        Finding::Queued | Finding::Stalled => true,
        Finding::Sending { .. } | Finding::Unknown(_) => !waiter.suits_thread(),
        // Made first, it is exactly libc's call. Made later, it would wait for what others have written since.
        _ => waited == Waited::NotYet,
    }
}

/// The kernel's own wait, with the error that we owe.
fn in_kernel(port: &Port, waiter: &Waiter) -> Result {
    match tty::checked_drain(port.fd, waiter.cancel) {
        // It was a port when the call began, so another thread has closed it since.
        Err(Errno(libc::EBADF | libc::ENOTTY)) if port.presence() == Presence::Closed => Ok(()),
        result => result,
    }
}

/// Waits out the last frames, which nothing shows.
fn finish(drain: &mut Drain, last: Step, waiter: &mut Waiter) -> Result {
    if last.nap > Span::ZERO {
        waiter.forget_port();
        waiter.sleep_until(now() + last.nap)?;
        tty::fail_if_hung_up(drain.port.fd)?;
    }
    if last.finding == Finding::Sent {
        drain.finish();
    }
    Ok(())
}
