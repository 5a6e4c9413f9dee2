//! Tells a signal that was sent to our process group from one that was sent to the launcher alone.

use super::helper_child::HelperChild;
use super::procfs::status_field;
use libc::c_int;
use nix::unistd::{self, Pid};
use std::thread;
use std::time::Duration;
use termios_rs_core::sys::signal;

/// A signal does not say whether it was sent to us or to our group, in which case the program
/// has it already. So a third member of the group blocks every signal, and we see what it gets.
pub struct SignalSentinel {
    helper: Option<HelperChild>,
    /// A bit for each signal that the group has had, and that we have yet to take ourselves.
    received: u128,
    /// Whether it is in a group of its own, where only a signal to all our processes reaches it.
    is_apart: bool,
}

impl SignalSentinel {
    pub fn new(is_apart: bool) -> Self {
        // As another program, it gets none of the signals that `killall termios-rs` sends.
        let wait = || {
            if is_apart {
                let _ = unistd::setpgid(Pid::this(), Pid::this());
            }
            for path in [c"/bin/sleep", c"/usr/bin/sleep"] {
                let _ = unistd::execve::<_, &std::ffi::CStr>(path, &[c"sleep", c"2000000000"], &[]);
            }
            unistd::pause();
        };
        let helper = HelperChild::start(wait);
        // Either of us may run first, and it must have left our group when we return.
        if let Some(&HelperChild(pid)) = helper.as_ref().filter(|_| is_apart) {
            let _ = unistd::setpgid(pid, pid);
        }
        Self { helper, received: 0, is_apart }
    }

    fn pid(&self) -> Option<Pid> {
        self.helper.as_ref().map(|it| it.0)
    }

    fn pending(&self) -> u128 {
        let field = self.pid().and_then(|pid| status_field(&format!("/proc/{pid}"), "ShdPnd"));
        field.and_then(|bits| u128::from_str_radix(&bits, 16).ok()).unwrap_or(0)
    }

    /// A pending signal stays so, and it takes a new sentinel to notice the next one.
    fn listen(&mut self) {
        if self.pending() != 0 {
            let next = Self::new(self.is_apart);
            *self = Self { received: self.received | self.pending(), ..next };
        }
    }

    /// Whether a `signal` that we have just taken went to the group. A sender such as systemd goes
    /// through the members one by one, so we allow it a moment.
    pub fn was_sent_to_group(&mut self, signal: c_int) -> bool {
        let bit = 1 << (signal - 1);
        let was_sent_to_group = (0..10).any(|round| {
            thread::sleep(Duration::from_millis(round.min(1)));
            self.listen();
            self.received & bit != 0
        });
        // One bit stands for any number of real-time signals, and we may have more of them to take.
        if !signal::pending().has(signal) {
            self.received &= !bit;
        }
        was_sent_to_group
    }

    /// For when no signal has come for a while.
    pub fn rest(&mut self) {
        self.received = 0;
        self.listen();
    }
}
