//! Asks a port whether it has drained, without waiting for it to.
//!
//! Some chips answer only the kernel's drain, which goes on until the answer is yes or a signal
//! comes. We may not use the host's signals, so a helper process makes that ioctl and is killed.

use crate::port::Port;
use crate::port::drivers::SLOWEST_BUS;
use crate::sys::helper::{self, Ending, HelperChild, Job};
use crate::sys::time::{Instant, Span, now};
use crate::sys::{Errno, Result, tty};

/// The time that a helper needs to reach its ioctl, or to exit after it.
const HEAD_START: Span = Span::micros(200);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Answer {
    Empty,
    Busy,
    /// The helper was stopped, killed or interrupted, as by the cgroup freezer. That says nothing of the chip.
    Lost,
    /// The process may not start a helper, as under `RLIMIT_NPROC` or a seccomp filter.
    NoHelper,
}

/// Has the kernel ask the chip once, and waits for the answer however slow the bus is. The helper has then
/// either exited, or gone to sleep because the chip is busy.
///
/// Without procfs we cannot see it sleep, and go by its CPU time. That rises each time the helper
/// leaves the processor: once for the bus transfer, and again when the answer has come. A driver that
/// needs no bus may sleep at once, so we wait for the second rise no longer than `patience`.
/// A rise within `settling` of the first is taken for a preemption, as by the thread of the bus. If the
/// helper is killed in the middle of its transfer, `settling` is raised so that the next one is not.
pub fn once(port: &Port, patience: Span, settling: &mut Span) -> Result<Answer> {
    // When the helper had first run and for how long, and when we last looked at it.
    let (start, mut first, mut looked) = (now(), None, Instant::BOOT);
    let mut has_answer = |helper: &HelperChild| {
        looked = now();
        helper.is_asleep().unwrap_or_else(|| match (first, helper.cpu_time()) {
            (None, Span::ZERO) => looked - start > SLOWEST_BUS,
            (None, used) => {
                first = Some((looked, used));
                false
            }
            (Some((time, _)), used) if looked - time < *settling => {
                first = Some((time, used));
                false
            }
            (Some((time, before)), used) => used != before || looked - time > patience + HEAD_START,
        })
    };
    match helper::run(Job::Drain(port.fd), &mut has_answer) {
        Ok(Ending::Finished(Ok(()))) => tty::fail_if_hung_up(port.fd).map(|()| Answer::Empty),
        Ok(Ending::Finished(Err(Errno(libc::EINTR))) | Ending::Lost) => Ok(Answer::Lost),
        Ok(Ending::Finished(Err(error))) => Err(tty::normalize_errno(port.fd, error)),
        Ok(Ending::Killed) => {
            // No signal ends a transfer, so only then does a helper take long to die.
            *settling = (*settling).max(((now() - looked) / 2).min(HEAD_START));
            Ok(Answer::Busy)
        }
        Err(_) => Ok(Answer::NoHelper),
    }
}
