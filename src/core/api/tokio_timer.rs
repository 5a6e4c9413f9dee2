//! A drain as a tokio task polls it.

use crate::{Drain, drain_poll};
use ::tokio::io::{Interest, unix::AsyncFd};
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::task::{Context, Poll};
use std::time::Duration;

pub fn register(fd: OwnedFd, interest: Interest) -> io::Result<AsyncFd<OwnedFd>> {
    #[allow(deprecated, reason = "it is sound for a descriptor that it owns, and in every tokio")]
    AsyncFd::with_interest(fd, interest)
}

/// One step of a drain. It keeps no state, so a caller may stop at any time. If there is no `timer` yet,
/// it makes one once it has to wait.
pub fn poll_drain(
    port: impl AsFd,
    timer: &mut Option<Timer>,
    context: &mut Context,
) -> Poll<io::Result<()>> {
    let Drain::Pending(wait) = drain_poll(port)? else { return Poll::Ready(Ok(())) };
    let kept = timer.take().map_or_else(Timer::new, Ok)?;
    timer.insert(kept).wake_after(wait, context)?;
    Poll::Pending
}

/// tokio's own timers count whole milliseconds, which is eleven characters at 115200 baud.
#[derive(Debug)]
pub struct Timer(AsyncFd<OwnedFd>);

impl Timer {
    pub fn new() -> io::Result<Self> {
        let flags = libc::TFD_NONBLOCK | libc::TFD_CLOEXEC;
        // SAFETY: it takes numbers, and nothing else owns the descriptor that it returns.
        let fd = unsafe {
            match libc::timerfd_create(libc::CLOCK_MONOTONIC, flags) {
                -1 => return Err(io::Error::last_os_error()),
                fd => OwnedFd::from_raw_fd(fd),
            }
        };
        register(fd, Interest::READABLE).map(Self)
    }

    fn wake_after(&self, time: Duration, context: &mut Context) -> io::Result<()> {
        // To set the timer again takes back its expiry, so there is no need to read that.
        while let Poll::Ready(expired) = self.0.poll_read_ready(context) {
            expired?.clear_ready();
        }
        // SAFETY: the structure is all integers, and the call only reads it.
        let result = unsafe {
            let mut setting: libc::itimerspec = std::mem::zeroed();
            setting.it_value.tv_sec = time.as_secs() as _;
            setting.it_value.tv_nsec = time.subsec_nanos() as _;
            libc::timerfd_settime(self.0.as_raw_fd(), 0, &setting, std::ptr::null_mut())
        };
        if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}
