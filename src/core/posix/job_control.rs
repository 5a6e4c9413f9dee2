//! May this caller touch the terminal?
//! <https://pubs.opengroup.org/onlinepubs/9799919799/basedefs/V1_chap11.html#tag_11_01_04>
//!
//! We must know before the ioctl: on `TCFLSH`, Linux drops the input that has not
//! reached the line discipline first, and checks job control second.

use crate::sys::{Cancel, Errno, Fd, Result, signal, tty};
use libc::pid_t;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Verdict {
    /// Not the caller's controlling terminal, or no terminal at all.
    NotControlling,
    /// The master side of a pty, to which job control never applies.
    Master,
    Foreground,
    /// The calling thread blocks `SIGTTOU`.
    Blocked,
    /// The process ignores `SIGTTOU`.
    Ignored,
    Background,
    /// The foreground group is outside our PID namespace, where we may be too.
    Unknown,
}

impl Verdict {
    /// Whether the call may go ahead without asking the kernel.
    pub fn clears(self) -> bool {
        !matches!(self, Self::Background | Self::Unknown)
    }
}

/// What a verdict rests on. Each answer costs a system call.
pub trait Facts {
    fn foreground_group(&self) -> Option<pid_t>;
    fn own_group(&self) -> pid_t;
    fn is_master(&self) -> bool;
    fn blocks_sigttou(&self) -> bool;
    fn ignores_sigttou(&self) -> bool;
}

impl Facts for Fd {
    fn foreground_group(&self) -> Option<pid_t> {
        tty::foreground_group(*self)
    }
    fn own_group(&self) -> pid_t {
        tty::own_group()
    }
    fn is_master(&self) -> bool {
        tty::is_master(*self)
    }
    fn blocks_sigttou(&self) -> bool {
        signal::mask().has(libc::SIGTTOU)
    }
    fn ignores_sigttou(&self) -> bool {
        signal::handler(libc::SIGTTOU) == libc::SIG_IGN
    }
}

pub fn judge(facts: &impl Facts) -> Verdict {
    let Some(foreground) = facts.foreground_group() else {
        return Verdict::NotControlling;
    };
    if foreground != 0 && foreground == facts.own_group() {
        Verdict::Foreground
    } else if facts.is_master() {
        Verdict::Master
    } else if facts.blocks_sigttou() {
        Verdict::Blocked
    } else if facts.ignores_sigttou() {
        Verdict::Ignored
    } else if foreground == 0 {
        Verdict::Unknown
    } else {
        Verdict::Background
    }
}

/// Whether the kernel would now stop or refuse a caller that it has let through before.
pub fn has_lost_foreground(fd: Fd) -> bool {
    match judge(&fd) {
        // A group that can be seen in our PID namespace is not one that cannot.
        Verdict::Unknown => tty::own_group() != 0,
        verdict => !verdict.clears(),
    }
}

/// The whole check, for a call with no settings.
pub fn admit(fd: Fd, cancel: Cancel) -> Result<Verdict> {
    let verdict = judge(&fd);
    enforce(fd, verdict, cancel).map(|()| verdict)
}

/// Returns once the caller may go ahead.
///
/// Only the kernel knows whether a group is orphaned, and only it can send the
/// `SIGTTOU` that a program expects. A flush with an invalid selector makes it
/// rule, and touches no queue.
pub fn enforce(fd: Fd, verdict: Verdict, cancel: Cancel) -> Result {
    if verdict.clears() {
        return Ok(());
    }
    match tty::flush_nothing(fd, cancel) {
        refusal @ Err(Errno(libc::EIO | libc::EINTR | libc::ECANCELED)) => refusal,
        _ => Ok(()),
    }
}
