//! Job control where the kernel cannot be left to rule, because it would signal
//! (`--background skip`) or restart the call (`--profile zos`).

use crate::posix::job_control::{self, Verdict};
use crate::sys::helper::{self, Ending, Job};
use crate::sys::{Errno, Fd, file, inspect, signal};

/// What is to become of a call that would raise `SIGTTOU`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    /// The kernel rules, as it does for libc.
    Enforce,
    /// The call does nothing, and succeeds.
    Skip,
    /// The group gets one `SIGTTOU`, and the call fails with `EINTR`.
    SignalOnce,
    /// The group is orphaned, so the call fails with `EIO`.
    Refuse,
}

/// `wanted` is the action that the settings ask for.
pub fn action(verdict: Verdict, wanted: Action) -> Action {
    match wanted {
        _ if verdict != Verdict::Background => Action::Enforce,
        Action::Skip | Action::SignalOnce if is_orphaned() => Action::Refuse,
        _ => wanted,
    }
}

/// Settles the verdict in a PID namespace too: with `SIGTTIN` blocked, a read
/// from the background fails with `EIO` and signals nobody.
pub fn judge(fd: Fd) -> Verdict {
    let verdict = job_control::judge(&fd);
    if verdict != Verdict::Unknown {
        return verdict;
    }
    let open = || file::open(c"/dev/tty", libc::O_RDONLY);
    match signal::with_blocked(|_| file::with_descriptor(open(), file::read_nothing)) {
        Ok(Err(Errno(libc::EIO))) => Verdict::Background,
        Ok(Ok(()) | Err(Errno(libc::EAGAIN))) => Verdict::Foreground,
        _ => Verdict::Unknown,
    }
}

/// Whether a change of `c_lflag` to `wanted` may be a password prompt, which must never be skipped.
///
/// A prompt turns `ECHO` off and leaves `ICANON` on. But a background job may have read the modes of the
/// shell's line editor, which has both off and `ISIG` on. Its prompt then changes nothing but the echo.
pub fn hides_typing(fd: Fd, wanted: u32) -> bool {
    use libc::{ECHO, ECHOE, ECHOK, ECHONL, ICANON, ISIG};
    let changes_only_echo = |now: u32| (now ^ wanted) & !(ECHO | ECHOE | ECHOK | ECHONL) == 0;
    let is_beside_editor = || inspect::flags(fd).is_ok_and(|now| changes_only_echo(now.local));
    wanted & ECHO == 0 && (wanted & ICANON != 0 || wanted & ISIG != 0 && is_beside_editor())
}

fn is_orphaned() -> bool {
    helper::run(Job::CheckGroup, &mut |_| false) == Ok(Ending::Finished(Err(Errno(libc::EIO))))
}
