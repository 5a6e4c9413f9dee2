//! A flush that keeps a queue, or goes on until the line is quiet.

use super::{Call, background};
use crate::flush::discard;
use crate::settings::rules::Function;
use crate::settings::{FlushOverrides, Profile, Quiet};
use crate::sys::time::{MILLISECOND, now};
use crate::sys::{Cancel, Errno, Result, port, tty, wait};
use crate::trace::record::Note;
use libc::{TCIFLUSH, TCIOFLUSH, TCOFLUSH, c_int};

/// `at_cap` is the result if the line never goes quiet.
pub fn run(call: &mut Call, selector: c_int, wanted: FlushOverrides, at_cap: Result) -> Result {
    let fd = call.fd;
    if call.profile == Profile::Linux && !call.skip_background && wanted == Default::default() {
        background::observe(call, Function::Flush);
        return call.report.discarding(selector, || tty::flush(fd, selector));
    }
    let admitted = background::admit(call, Function::Flush)?.is_some();
    if !(TCIFLUSH..=TCIOFLUSH).contains(&selector) {
        return Err(tty::explain(fd, Errno(libc::EINVAL)));
    }
    if !admitted {
        return Ok(());
    }
    let input = selector != TCOFLUSH && !wanted.keep_input;
    let output = selector != TCIFLUSH && !wanted.keep_output;
    let reduced = match (input, output) {
        (true, true) => Some(TCIOFLUSH),
        (true, false) => Some(TCIFLUSH),
        (false, true) => Some(TCOFLUSH),
        (false, false) => None,
    };
    if reduced != Some(selector) {
        call.report.note(Note::FlushKeep);
    }
    let Some(selector) = reduced else {
        return tty::check(fd);
    };
    call.report.discarding(selector, || discard(fd, selector))?;
    match wanted.quiet {
        Some(quiet) if input && quiet.time > 0 => until_quiet(call, quiet, at_cap),
        _ => Ok(()),
    }
}

/// No cancellation point, and a signal does not end it: `tcflush` has neither.
fn until_quiet(call: &mut Call, quiet: Quiet, at_cap: Result) -> Result {
    let fd = call.fd;
    call.report.note(Note::FlushQuiet);
    call.report.wait("quiet");
    let start = now();
    let (cap, mut quiet_at) = (start.saturating_add(quiet.cap), start.saturating_add(quiet.time));
    loop {
        let end = quiet_at.min(cap);
        // A flood must not make us spin.
        wait::sleep_through_signals(end.min(now() + MILLISECOND), Cancel::Never);
        let events = wait::poll(fd, libc::POLLIN, end.saturating_sub(now()), None, Cancel::Never);
        let (time, readable) = (now(), events.is_ok_and(|it| it & !libc::POLLHUP != 0));
        if !readable && time < end {
            continue;
        }
        // The job may have been moved to the background while we waited.
        if background::admit(call, Function::Flush)?.is_none() {
            return Ok(());
        }
        // A poll does not show an unfinished line, or fewer bytes than VMIN.
        if readable || port::queued_in_to_discard(fd).unwrap_or(0) > 0 {
            call.report.discarding(TCIFLUSH, || discard(fd, TCIFLUSH))?;
            quiet_at = now().saturating_add(quiet.time);
        } else if time >= quiet_at {
            return Ok(());
        }
        if time >= cap {
            return at_cap;
        }
    }
}
