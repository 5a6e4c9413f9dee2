//! The last `close`, and `exit`: lose no tail, and with `--close-timeout`, do not hang.
//!
//! Nothing tells us for sure whether a descriptor is its port's last. So we only wait
//! here, and never flush. If output is dropped, the kernel drops it, in the last close.

use super::limits::stall::StallDetector;
use super::limits::{self, Limits, TIMED_OUT};
use crate::port::allowance::Flow;
use crate::port::drivers::{SLOWEST_BUS, TxEmpty};
use crate::port::{Kind, Port, descriptors};
use crate::posix::drain::adapter::close_delay;
use crate::posix::drain::plan::Goal;
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::Waiter;
use crate::sys::{Fd, directory, file, process, tty};

/// The time that giving up takes, which must fit into the kernel's own limit.
const GIVING_UP: Span = Span::millis(100);

/// How a descriptor is to be closed after our wait.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Plain,
    Overdue,
    /// The kernel drops the queue of a stopped port at once, and this is the time for the rest.
    Stopped(Span),
}

/// The longest that the kernel's last close waits, or `None` if it has been told not to.
pub fn closing_wait(port: &Port) -> Option<Span> {
    match tty::serial(port.fd).map_or(3000, |serial| serial.closing_wait) {
        u16::MAX => None,
        0 => Some(Span::FOREVER),
        hundredths => Some(Span::millis(10) * hundredths.into()),
    }
}

/// Whether the kernel's close may have to wait: for the queue, or for a chip that flow control holds.
pub fn may_wait_in_kernel(port: &Port) -> bool {
    let waits_for_chip = || match port.kind {
        Kind::Uart(..) => tty::transmitter_empty(port.fd) == Ok(false),
        Kind::Adapter(chip, _) => chip.empty != TxEmpty::IgnoresChip,
        _ => false,
    };
    port.is_serial()
        && (tty::queued_out(port.fd).is_ok_and(|it| it > 0)
            || port.framing().is_some_and(|it| it.may_be_held()) && waits_for_chip())
}

/// Whether the port is sending, and the kernel's close would cut off the last of it.
pub fn would_lose_tail(port: &Port) -> bool {
    let (Kind::Adapter(driver, first), Some(framing)) = (port.kind, port.framing()) else {
        return port.state().bridge_backlog().is_some_and(|it| it.end + SLOWEST_BUS > now());
    };
    let (full, backlog) =
        (framing.frame.on_chip(driver.min_capacity()), port.backlog(framing.frame, first.time));
    let by_record = backlog.end + SLOWEST_BUS - first.time;
    let in_chip = by_record.max(framing.frame.on_chip(first.queued)).min(full);
    driver.empty != TxEmpty::Exact && in_chip > close_delay(driver, &framing)
}

/// The process's other descriptors for this port.
pub fn other_descriptors(port: &Port) -> impl Iterator<Item = Fd> {
    let is_on_it = |&fd: &Fd| {
        file::status(fd).is_ok_and(|it| it.device.is_some()) && tty::device(fd).ok() == port.device
    };
    descriptors::possible_ports().filter(|&fd| fd != port.fd).filter(is_on_it)
}

/// Whether we can leave the port to our parent's close, as a shell's command can. The
/// parent knows nothing of our writes, though, and would cut off their tail.
pub fn is_left_to_parent(port: &Port) -> bool {
    let is_ours = port.state().record.is_written_here;
    let same = |path: &_| file::status_at(path).ok().filter(|it| it.device == port.device);
    !(is_ours && would_lose_tail(port))
        && directory::find_descriptor_of(process::parent(), same).is_some()
}

/// The time of one USB transfer on the wire. A close whose limit cannot be kept waits no longer than that
/// for the queue to fall, since the kernel's whole wait will follow.
pub fn one_transfer(port: &Port) -> Span {
    match (port.kind, port.framing()) {
        (Kind::Adapter(chip, _), Some(framing)) => framing.frame.at_most(chip.transfer),
        _ => Span::ZERO,
    }
}

/// Waits for the output. With no `timeout`, a line that has stopped, or whose queue stands still for
/// `standstill`, is left to the kernel.
/// `deadline` ends even a healthy wait for output that the program has thrown away.
pub fn wait(
    port: &Port,
    timeout: Option<Span>,
    deadline: Instant,
    standstill: Span,
    waiter: &mut Waiter,
) -> Ending {
    let is_stopped = !matches!(port.kind, Kind::Adapter(..)) && port.state().record.is_stopped;
    if let (true, Some(timeout)) = (is_stopped, timeout) {
        // Another process may have restarted it, so there must be time for all of it.
        let mut detector = StallDetector::new(port);
        detector.look(port);
        return Ending::Stopped(detector.allowance(Flow::Free) + timeout);
    }
    let goal = Goal::Close(closing_wait(port).unwrap_or(Span::ZERO) - GIVING_UP);
    let limits =
        Limits { goal, unwanted_deadline: deadline, stall: timeout, standstill, ..Limits::NONE };
    match limits::drain(port, &limits, waiter) {
        Err(TIMED_OUT) if timeout.is_some() => Ending::Overdue,
        _ => Ending::Plain,
    }
}
