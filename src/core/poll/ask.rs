//! Asks a port whether it has drained, without waiting for it to.
//!
//! Some chips answer only the kernel's drain, which goes on until the answer is yes or a signal
//! comes. We may not use the host's signals, so a helper process makes that ioctl and is killed.

use crate::port::drivers::SLOWEST_BUS;
use crate::port::{Kind, Port};
use crate::sys::helper::{self, Descriptors, Helper, State};
use crate::sys::time::{Span, now};
use crate::sys::{Cancel, Errno, Fd, Result, signal, tty};
use libc::c_int;

/// The time that a helper needs to reach its ioctl, or to exit after it.
pub const HEAD_START: Span = Span::micros(200);
/// The shortest and the longest sleep between two looks at a helper.
const SHORTEST_NAP: Span = Span::micros(20);
const LONGEST_NAP: Span = Span::micros(250);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Empty,
    Busy,
    /// The process may not start a helper, as under `RLIMIT_NPROC` or a seccomp filter.
    NoHelper,
}

/// The helper's job, whose result is its exit status.
pub fn kernels_drain(fd: Fd) -> c_int {
    helper::leave_group();
    tty::drain(fd, Cancel::Never).err().map_or(0, |error| error.0)
}

/// Has the kernel ask the chip once. `patience` and `settling` are as for [`await_answer`]. If the
/// helper is killed in the middle of its transfer, `settling` is set so that the next one is not.
pub fn once(port: &Port, patience: Span, settling: &mut Span) -> Result<Answer> {
    let fd = port.fd;
    let watch = |helper: &mut Helper| (await_answer(port, helper, patience, *settling), now());
    let watched = signal::with_all_blocked(|_| {
        Helper::run(Descriptors::Shared, &|| kernels_drain(fd), watch)
    });
    if let Ok((State::Running, killed)) = watched {
        // No signal ends a transfer, so only then does a helper take long to die.
        *settling = (*settling).max(((now() - killed) / 2).min(HEAD_START));
    }
    match watched.map(|(state, _)| state) {
        Ok(State::Exited(0)) => tty::check(fd).map(|()| Answer::Empty),
        Ok(State::Exited(error)) if error != libc::EINTR => {
            Err(tty::normalize_errno(fd, Errno(error)))
        }
        Ok(_) => Ok(Answer::Busy),
        Err(_) => Ok(Answer::NoHelper),
    }
}

/// Waits until a helper in the kernel's drain has had the chip's answer, however slow the bus is.
/// It has then either exited, or gone to sleep because the chip is busy.
///
/// Without procfs we cannot see it sleep, and go by its CPU time. That rises each time the helper
/// leaves the processor: once for the bus transfer, and again when the answer has come. A driver that
/// needs no bus may sleep at once, so we wait for the second rise no longer than `patience`.
/// A rise within `settling` of the first is taken for a preemption, as by the thread of the bus.
pub fn await_answer(port: &Port, helper: &mut Helper, patience: Span, settling: Span) -> State {
    let patience = if matches!(port.kind, Kind::Adapter(..)) { SLOWEST_BUS } else { patience };
    // When the helper had first run, and for how long.
    let (start, mut first) = (now(), None);
    while helper.wait(libc::WNOHANG) == State::Running {
        let has_answer = helper.is_asleep().unwrap_or_else(|| match (first, helper.cpu_time()) {
            (None, Span::ZERO) => now() - start > SLOWEST_BUS,
            (None, used) => {
                first = Some((now(), used));
                false
            }
            (Some((time, _)), used) if now() - time < settling => {
                first = Some((time, used));
                false
            }
            (Some((time, before)), used) => used != before || now() - time > patience + HEAD_START,
        });
        if has_answer {
            return helper.wait(libc::WNOHANG);
        }
        signal::pause(((now() - start) / 8).max(SHORTEST_NAP).min(LONGEST_NAP));
    }
    helper.state()
}
