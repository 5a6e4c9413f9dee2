//! A drain for an event loop. Each call takes up the port's record, makes one look, and says when
//! to ask again.

use super::limits::kernel_drain;
use crate::port::drivers::Empty;
use crate::port::record::{Mark, PORTS};
use crate::port::{Kind, Port};
use crate::posix::drain::look::look;
use crate::posix::drain::plan::{Finding, Goal, Step};
use crate::posix::drain::progress::{LONGEST_NAP, SHORT_NAP};
use crate::posix::drain::with_plan;
use crate::posix::job_control;
use crate::sys::time::{Instant, Span, Stamp, now};
use crate::sys::{Cancel, Fd, Result, inspect, signal, tty};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A turn of the caller's loop costs about this much, so a shorter wait would gain nothing.
const SHORTEST: Span = Span::micros(25);
/// The shortest wait for a port that we cannot forecast, or whose chip has said that it is busy.
const BLIND_STEP: Span = Span::micros(250);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Polled {
    Sent,
    Again(Span),
}

/// What a drain that sleeps keeps on its stack, from the time when the queue is empty.
struct Tail {
    /// A number that differs once more bytes have gone to the port.
    message: AtomicU32,
    /// When a look first found the queue empty, and the transmitter too. `BOOT` until then.
    emptied: Stamp,
    idle: Stamp,
}

static TAILS: [Tail; PORTS] =
    [const { Tail { message: AtomicU32::new(0), emptied: Stamp::new(), idle: Stamp::new() } };
        PORTS];

/// The time in `stamp`, which is now if it had none.
fn since(stamp: &Stamp) -> Instant {
    if stamp.load() == Instant::BOOT {
        stamp.store(now());
    }
    stamp.load()
}

impl Tail {
    fn of(port: &Port, queued: u32) -> Option<&'static Self> {
        let (tail, backlog) = (TAILS.get(port.slot()?)?, port.record()?.backlog());
        let sent = inspect::counts(port.fd).map_or(0, |counts| counts.sent);
        let message = sent
            ^ (backlog.began - Instant::BOOT).as_nanos() as u32
            ^ backlog.burst.rotate_left(16);
        if tail.message.swap(message, Relaxed) != message || queued > 0 {
            tail.forget();
        }
        Some(tail)
    }

    fn forget(&self) {
        self.emptied.store(Instant::BOOT);
        self.idle.store(Instant::BOOT);
    }
}

pub fn drain(fd: Fd) -> Result<Polled> {
    job_control::admit(fd, Cancel::Never)?;
    let port = Port::of(fd);
    if !port.is_serial() {
        return tty::drain(fd, Cancel::Never)
            .map(|()| Polled::Sent)
            .map_err(|error| tty::explain(fd, error));
    }
    let queued = tty::queued_out(fd).unwrap_or(0);
    let (tail, mut record) = (Tail::of(&port, queued), Mark::new(&port));
    let emptied = tail.filter(|_| queued == 0).map(|tail| since(&tail.emptied));
    let unseen = match step(&port, emptied, &mut record) {
        Some(Step::Look(nap, _)) => {
            return Ok(Polled::Again(nap.max(surely_busy(&port)).max(SHORTEST)));
        }
        // The backlog's end is still to come.
        Some(Step::End(_, rest)) if rest > Span::ZERO && matches!(port.kind, Kind::Adapter(..)) => {
            return Ok(Polled::Again(rest));
        }
        Some(Step::End(Finding::Sent | Finding::LeftToClose, unseen)) => unseen,
        // The status bit is dead, and the kernel too would give up on it.
        Some(Step::End(Finding::DeadStatus, _)) => Span::ZERO,
        Some(Step::End(Finding::Unsure { unseen, .. }, _)) if kernel_drain::is_empty(&port)? => {
            unseen
        }
        None if queued > 0 => return Ok(Polled::Again(wait_for_queue(&port, queued))),
        // The kernel's drain waits for nothing but the queue there.
        None if matches!(port.kind, Kind::Acm) || kernel_drain::is_empty(&port)? => Span::ZERO,
        _ => {
            let waited = emptied.map_or(Span::ZERO, |time| now() - time);
            return Ok(Polled::Again((waited / 16).max(BLIND_STEP).min(LONGEST_NAP)));
        }
    };
    match tail.filter(|_| unseen > Span::ZERO).map(|tail| since(&tail.idle) + unseen - now()) {
        Some(left) if left > Span::ZERO => return Ok(Polled::Again(left)),
        // With every record taken, this last moment cannot be left and taken up again.
        None if unseen > Span::ZERO => signal::holding(|_| signal::pause(unseen)),
        _ => {}
    }
    tail.inspect(|tail| tail.forget());
    record.clear();
    Ok(Polled::Sent)
}

/// What the port's plan makes of one look, if it has a plan.
fn step(port: &Port, emptied: Option<Instant>, record: &mut Mark) -> Option<Step> {
    with_plan(
        port,
        Goal::LastBit,
        || emptied.unwrap_or_else(now),
        |plan| {
            let step = plan.next(&look(port, plan.first_questions()));
            plan.backlog().inspect(|backlog| record.leave(backlog));
            step
        },
    )
}

/// The time in which a UART cannot have sent what is on record. Its plan would look meanwhile,
/// but we could not keep what that learns.
fn surely_busy(port: &Port) -> Span {
    match (port.kind, port.record().map(|record| record.backlog())) {
        (Kind::Uart(driver, _), Some(it)) if driver.empty == Empty::Exact => {
            (it.began + it.frame.at_least(it.burst) - now()).min(SHORT_NAP)
        }
        _ => Span::ZERO,
    }
}

fn wait_for_queue(port: &Port, queued: u32) -> Span {
    let wire = port.framing().map_or(Span::ZERO, |framing| framing.frame.times(queued));
    (wire / 512).max(BLIND_STEP).min(SHORT_NAP)
}
