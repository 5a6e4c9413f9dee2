//! The sleeps of a wait that stands in for one system call.
//!
//! They change nothing in the thread. Each is a `ppoll` under the thread's own mask and timer slack, so
//! signals go where they would with libc, and a handler that leaves by `longjmp` finds nothing to put back.

use super::ppoll::{NO_DESCRIPTOR, poll};
use super::thread::{self, Policy};
use super::time::{Instant, Span, now};
use super::{Cancel, Errno, Fd, Result};

pub const INTERRUPTED: Errno = Errno(libc::EINTR);
/// The longest sleep, so that a flush or a change of modes is noticed. A cancellation acts this often too.
pub const LONGEST_NAP: Span = Span::millis(10);
/// The longest sleep while the last bit may leave at any time.
pub const SHORT_NAP: Span = Span::millis(4);
/// A shorter sleep is left out, since the usual timer slack of 50 µs would make it later than it is long.
pub const SHORTEST_NAP: Span = Span::micros(25);
/// A `ppoll` that names a terminal first waits for the kernel's worker to pass on pending input, which
/// under load can take this long.
const INPUT_WORKER: Span = Span::millis(5);
/// With more timer slack than this, our sleeps could end later than the kernel's own wait.
const MOST_SLACK: Span = Span::millis(1);

/// What a caught signal does to a wait that has long to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnSignal {
    /// Its handler runs, and the wait fails with `EINTR`.
    Interrupt,
    /// Its handler runs, and the wait goes on.
    GoOn,
    /// The same, unless the line is held. Then the wait succeeds, and leaves that to a call of libc's.
    LeaveHeld,
}

pub struct Waiter {
    pub cancel: Cancel,
    pub on_signal: OnSignal,
    /// Whether a handler has run during a sleep.
    pub has_caught: bool,
    /// Whether a sandbox has refused `ppoll`.
    pub is_refused: bool,
    /// The descriptor that a sleep names, so as to keep its file open and to wake at its hang-up.
    port: Fd,
    /// The thread's scheduling policy and timer slack, which are read before its first sleep.
    thread: Option<(Policy, Span)>,
}

impl Waiter {
    pub fn new(port: Fd, cancel: Cancel, on_signal: OnSignal) -> Self {
        Self { cancel, on_signal, has_caught: false, is_refused: false, port, thread: None }
    }

    fn thread(&mut self) -> (Policy, Span) {
        *self.thread.get_or_insert_with(|| (thread::policy(), thread::timer_slack()))
    }

    /// Whether many short sleeps serve this thread as well as the kernel's own wait would.
    pub fn suits_thread(&mut self) -> bool {
        let (policy, slack) = self.thread();
        policy != Policy::Deadline && slack <= MOST_SLACK
    }

    /// From now on, no sleep keeps the port open or wakes at its hang-up.
    pub fn forget_port(&mut self) {
        self.port = NO_DESCRIPTOR;
    }

    /// Fails with `EINTR` if a handler has run, and that is to end the wait.
    pub fn fail_if_interrupted(&self) -> Result {
        match self.on_signal {
            OnSignal::Interrupt if self.has_caught => Err(INTERRUPTED),
            _ => Ok(()),
        }
    }

    /// Sleeps for `time` or less, in a wait that will go on for `left` at least. A handler ends the sleep
    /// and sets `has_caught`. It fails only as [`Self::test_cancel`] does.
    pub fn sleep(&mut self, time: Span, left: Span) -> Result {
        if time >= SHORTEST_NAP {
            let (policy, slack) = self.thread();
            // Any real-time task can starve the input worker, so a real-time thread never waits for it.
            let names_port = left > INPUT_WORKER && policy == Policy::Normal;
            let fd = if names_port { self.port } else { NO_DESCRIPTOR };
            // The kernel adds the slack again.
            match poll(fd, 0, (time.min(LONGEST_NAP) - slack).max(Span::nanos(1))) {
                Ok(0) => {}
                Err(INTERRUPTED) => self.has_caught = true,
                Err(_) if fd == NO_DESCRIPTOR => self.is_refused = true,
                // A port that has hung up or been closed would end each later sleep at once. With an
                // `RLIMIT_NOFILE` of 0, no descriptor may be named.
                _ => self.forget_port(),
            }
        }
        self.test_cancel()
    }

    /// Sleeps until `end`, whatever handlers run meanwhile.
    pub fn sleep_until(&mut self, end: Instant) -> Result {
        // Where the clock is refused, the sleeps themselves count the time.
        let mut left = end - now();
        while left > Span::ZERO {
            self.sleep(left, left - LONGEST_NAP)?;
            left = match now() {
                Instant::BOOT => left - LONGEST_NAP,
                time => end - time,
            };
        }
        Ok(())
    }

    /// A cancellation that is due acts here, if the wait is a cancellation point.
    pub fn test_cancel(&self) -> Result {
        match self.cancel {
            Cancel::Point => thread::test_cancel(),
            Cancel::Never => Ok(()),
        }
    }
}
