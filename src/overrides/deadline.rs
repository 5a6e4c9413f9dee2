//! A drain that ends at a deadline, wherever the bytes are stuck.
//!
//! A UART can be watched. An adapter may show its bytes only to the blocking
//! ioctl, which nothing but a signal ends. We may not use the host's signals, so a
//! helper process makes that ioctl, and is killed when the time is up.

use crate::drain::{in_the_kernel, pace::STALLED_NAP, watch};
use crate::sys::helper::{self, Helper, State};
use crate::sys::signal::{self, Set};
use crate::sys::time::{MICROSECOND, MILLISECOND, Nanos, now};
use crate::sys::wait::Waiter;
use crate::sys::{Errno, Fd, Result, port, process, tty};

/// The least time that a helper gets: enough to ask a USB chip once.
const GRACE: Nanos = 4 * MILLISECOND;

pub fn until_sent(fd: Fd, deadline: Nanos) -> Result {
    if tty::check(fd).is_err() || port::device(fd).is_ok_and(port::is_pty) {
        return in_the_kernel(fd);
    }
    if watch(fd, deadline)? {
        return Ok(());
    }
    let drain = || {
        helper::leave_group();
        tty::drain_uncancellably(fd).err().map_or(0, |error| error.0)
    };
    Waiter::run(|waiter| {
        loop {
            if now() >= deadline && tty::queued_out(fd).unwrap_or(0) > 0 {
                return Err(Errno(libc::ETIMEDOUT));
            }
            waiter.remove_slack(true);
            match Helper::run(&drain, |helper| supervise(helper, waiter.wanted(), deadline))? {
                Some(0) => return tty::check(fd),
                Some(error) if error != libc::EINTR => return Err(tty::explain(fd, Errno(error))),
                _ if now() >= deadline => return Err(Errno(libc::ETIMEDOUT)),
                // Only now that the helper is gone may a handler or a cancellation run.
                _ => _ = waiter.sleep(0, None)?,
            }
        }
    })
}

/// The helper's status, or `None` if the deadline or a signal came first.
fn supervise(helper: &mut Helper, mut wanted: Set, deadline: Nanos) -> Option<i32> {
    let start = now();
    let mut end = deadline.max(start + GRACE);
    loop {
        let time = now();
        match helper.wait(libc::WNOHANG) {
            State::Exited(status) => return Some(status),
            State::Running if time < end => {}
            _ => return None,
        }
        // Merely holding a signal would have the kernel pass it to another thread.
        let nap = ((time - start) / 8).clamp(20 * MICROSECOND, STALLED_NAP);
        if let Some(taken) = signal::take(wanted, nap.min(end - time)).filter(|it| matters(it.0)) {
            taken.put_back(process::pid(), process::tid());
            (wanted, end) = (Set::default(), start + GRACE);
        }
    }
}

fn matters(signal: i32) -> bool {
    match signal::handler(signal) {
        libc::SIG_IGN => false,
        libc::SIG_DFL => {
            ![libc::SIGCHLD, libc::SIGCONT, libc::SIGURG, libc::SIGWINCH].contains(&signal)
        }
        _ => true,
    }
}
