//! A drain with a deadline, a retry, a discard or a guard time.

use super::{Call, background, deadline, zos};
use crate::drain::{pace, until_sent};
use crate::job_control::Verdict;
use crate::settings::rules::Function;
use crate::settings::{DrainOverrides, Guard, Profile};
use crate::sys::time::{NEVER, Nanos, now};
use crate::sys::wait::Waiter;
use crate::sys::{Errno, Fd, Result, signal, tty};
use crate::trace::record::Note;

const INTERRUPTED: Result = Err(Errno(libc::EINTR));
const TIMED_OUT: Result = Err(Errno(libc::ETIMEDOUT));

pub fn run(call: &mut Call, wanted: DrainOverrides) -> Result {
    let fd = call.fd;
    if call.profile == Profile::Linux && !call.skip_background && wanted == Default::default() {
        background::observe(call, Function::Drain);
        return tty::drain(fd);
    }
    let deadline = wanted.timeout.map_or(NEVER, |timeout| {
        call.report.note(Note::DrainTimeout);
        now().saturating_add(timeout)
    });
    let mut result = INTERRUPTED;
    while result == INTERRUPTED {
        // An EINTR from job control is not retried: that would spin on SIGTTOU.
        let Some(verdict) = background::admit(call, Function::Drain)? else {
            return Ok(());
        };
        result = wait(call, verdict, deadline);
        if result == INTERRUPTED {
            retry(call, wanted)?;
            if now() >= deadline {
                result = TIMED_OUT;
            }
        }
    }
    if result == TIMED_OUT && wanted.discard {
        call.report.note(Note::DrainDiscard);
        // With signals held, in case the job has been moved to the background.
        let flush = || signal::holding(|_| tty::flush(fd, libc::TCOFLUSH));
        let _ = call.report.discarding(libc::TCOFLUSH, flush);
    }
    result?;
    wanted.guard.map_or(Ok(()), |time| guard(call, guard_time(fd, time), wanted, deadline))
}

fn retry(call: &mut Call, wanted: DrainOverrides) -> Result {
    if !wanted.retry {
        return INTERRUPTED;
    }
    call.report.note(Note::DrainRetry);
    Ok(())
}

fn wait(call: &mut Call, verdict: Verdict, deadline: Nanos) -> Result {
    if call.profile == Profile::Zos && verdict != Verdict::Master {
        zos::until_master_is_read(call, deadline)?;
    }
    call.report.wait_for_output();
    match deadline {
        NEVER => until_sent(call.fd, verdict),
        _ => deadline::until_sent(call.fd, deadline),
    }
}

fn guard_time(fd: Fd, guard: Guard) -> Nanos {
    match guard {
        Guard::Time(time) => time,
        Guard::Chars(count) => {
            let frame = tty::attributes(fd).map(|set| pace::frame_time(set.c_cflag, set.c_ospeed));
            frame.ok().flatten().map_or(0, |frame| frame.saturating_mul(count))
        }
    }
}

/// The guard is part of the drain, so it too ends at the deadline.
fn guard(call: &mut Call, time: Nanos, wanted: DrainOverrides, deadline: Nanos) -> Result {
    let end = now().saturating_add(time);
    call.report.note(Note::DrainGuard);
    call.report.wait("guard");
    Waiter::run(|waiter| {
        while let left @ 1.. = end.min(deadline).saturating_sub(now()) {
            match waiter.sleep(left, None).map(drop) {
                INTERRUPTED => retry(call, wanted)?,
                other => other?,
            }
        }
        if time > 0 && end > deadline { TIMED_OUT } else { Ok(()) }
    })
}
