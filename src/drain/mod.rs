//! `tcdrain`: <https://pubs.opengroup.org/onlinepubs/9799919799/functions/tcdrain.html>
//!
//! The kernel looks at a UART's transmitter only on timer ticks. We watch it
//! finely ourselves, and then let the kernel confirm that it is empty.

pub mod pace;

use crate::job_control::{self, Verdict};
use crate::sys::time::{NEVER, Nanos, now};
use crate::sys::wait::Waiter;
use crate::sys::{Cancel, Errno, Fd, Result, tty};
use pace::Line;

pub fn tcdrain(fd: Fd) -> Result {
    let verdict = job_control::judge(&fd);
    job_control::enforce(fd, verdict, Cancel::Point)?;
    until_sent(fd, verdict)
}

/// The drain itself, for a caller whom job control has cleared.
pub fn until_sent(fd: Fd, verdict: Verdict) -> Result {
    if is_sending(fd, verdict) {
        watch(fd, NEVER)?;
    }
    in_the_kernel(fd)
}

/// The kernel's own wait, with the error that we owe.
pub fn in_the_kernel(fd: Fd) -> Result {
    tty::drain(fd).map_err(|error| tty::explain(fd, error))
}

/// The quick look that keeps an idle drain within four system calls.
fn is_sending(fd: Fd, verdict: Verdict) -> bool {
    if verdict == Verdict::Master {
        return false;
    }
    match tty::transmitter_empty(fd) {
        // "Empty" is also the answer while flow control holds the queue. On a
        // controlling terminal no call is left to tell; the kernel waits there.
        Ok(true) => verdict == Verdict::NotControlling && tty::queued_out(fd).unwrap_or(0) > 0,
        Ok(false) => true,
        Err(_) => false,
    }
}

/// Watches a UART send. `Ok(true)`: the last bit has left. `Ok(false)`: this is
/// no UART, or it broke, and the rest of the wait is the kernel's.
pub fn watch(fd: Fd, deadline: Nanos) -> Result<bool> {
    // USB adapters state no FIFO size. Their line status, if any, is a stale copy.
    let fifo = tty::fifo_size(fd).unwrap_or(0);
    if fifo == 0 {
        return Ok(false);
    }
    Waiter::run(|waiter| match tty::attributes(fd) {
        Ok(set) => match Line::new(set.c_cflag, set.c_ospeed, fifo) {
            Some(line) => follow(fd, line, deadline, waiter),
            None => Ok(false),
        },
        Err(_) => Ok(false),
    })
}

fn follow(fd: Fd, mut line: Line, deadline: Nanos, waiter: &mut Waiter) -> Result<bool> {
    let mut woken = false;
    loop {
        // The queue first, then the transmitter, as the bytes go. Some line
        // disciplines hide the queue; the line status then covers both.
        let shown = tty::queued_out(fd);
        let queued = shown.unwrap_or(0);
        if queued == 0 {
            match tty::transmitter_empty(fd) {
                Ok(false) => {}
                answer => return Ok(answer.is_ok() && shown.is_ok()),
            }
        }
        let time = now();
        if time >= deadline {
            return Err(Errno(libc::ETIMEDOUT));
        }
        // Never twice in a row: a port that is always writable would spin us.
        let kernel_wakes = queued >= pace::WAKEUP_CHARS && !woken;
        let Some(nap) = line.nap(queued, time, kernel_wakes) else {
            return Ok(false);
        };
        woken = waiter.sleep(nap.min(deadline - time), kernel_wakes.then_some(fd))?;
    }
}
