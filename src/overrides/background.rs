//! Job control where the kernel cannot be left to rule, because it would signal
//! (`--background skip`) or restart the call (`--profile zos`).

use super::{Call, cancellation};
use crate::job_control::{self, Verdict};
use crate::settings::Profile;
use crate::settings::rules::Function;
use crate::sys::helper::{Helper, State};
use crate::sys::{Errno, Fd, Result, file, process, signal, tty};
use crate::trace::record::Note;

/// The verdict, if the call may go ahead, or `None` if it is to be skipped.
pub fn admit(call: &mut Call, function: Function) -> Result<Option<Verdict>> {
    let verdict = judge(call.fd);
    call.report.verdict(verdict);
    let once = call.profile == Profile::Zos && function == Function::Drain;
    if verdict == Verdict::Background && (call.skip_background || once) {
        if is_orphaned() {
            call.report.orphaned();
            return Err(Errno(libc::EIO));
        }
        if call.skip_background {
            call.report.note(Note::BackgroundSkip);
            return Ok(None);
        }
        call.report.note(Note::Zos);
        call.report.wait_with_cts("SIGTTOU");
        signal::send(0, libc::SIGTTOU);
        return Err(Errno(libc::EINTR));
    }
    announce(call, verdict);
    job_control::enforce(call.fd, verdict, cancellation(function)).inspect_err(|error| {
        if error.0 == libc::EIO && tty::check(call.fd).is_ok() {
            call.report.orphaned();
        }
    })?;
    Ok(Some(verdict))
}

/// For the `linux` profile, which tells the trace and leaves the rest to the ioctl.
pub fn observe(call: &mut Call, function: Function) {
    if call.report.is_on() {
        let verdict = judge(call.fd);
        call.report.verdict(verdict);
        if function == Function::Drain {
            call.report.wait_for_output();
        }
        announce(call, verdict);
    }
}

fn announce(call: &mut Call, verdict: Verdict) {
    if !verdict.clears() {
        call.report.wait_with_cts("SIGTTOU");
    }
}

/// Settles the verdict in a PID namespace too: with `SIGTTIN` blocked, a read
/// from the background fails with `EIO` and signals nobody.
fn judge(fd: Fd) -> Verdict {
    let verdict = job_control::judge(&fd);
    if verdict != Verdict::Unknown {
        return verdict;
    }
    match signal::holding(|_| file::with_open(c"/dev/tty", libc::O_RDONLY, file::read_nothing)) {
        Ok(Err(Errno(libc::EIO))) => Verdict::Background,
        Ok(Ok(()) | Err(Errno(libc::EAGAIN))) => Verdict::Foreground,
        _ => Verdict::Unknown,
    }
}

/// The kernel drops a `SIGTSTP` for a member of an orphaned group, so a helper
/// sends itself one. Its parent is a helper too, and takes the `SIGCHLD` of the stop.
fn is_orphaned() -> bool {
    let try_to_stop = || {
        signal::restore_default(libc::SIGTSTP);
        signal::send(process::pid(), libc::SIGTSTP);
        0
    };
    let ran_on = || {
        let state = Helper::run(&try_to_stop, |helper| helper.wait(libc::WUNTRACED));
        i32::from(state == Ok(State::Exited(0)))
    };
    signal::holding(|_| Helper::run(&ran_on, |helper| helper.wait(0))) == Ok(State::Exited(1))
}
