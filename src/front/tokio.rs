//! A drain to `.await`.

use crate::{Drain, drain_poll};
use ::tokio::io::{Interest, unix::AsyncFd};
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

/// Waits until the output written to `port` has been sent, and lets other tasks run meanwhile.
///
/// It is safe to cancel, as by `tokio::time::timeout`: nothing is discarded, and the next drain
/// goes on where this one stopped. The runtime must have its I/O driver enabled.
pub async fn drain(port: impl AsFd) -> io::Result<()> {
    let mut kept = None;
    while let Drain::Pending(wait) = drain_poll(&port)? {
        let timer = match &kept {
            Some(timer) => timer,
            None => kept.insert(Timer::new()?),
        };
        timer.sleep(wait).await?;
    }
    Ok(())
}

/// tokio's own timers count whole milliseconds, which is eleven characters at 115200 baud.
struct Timer(AsyncFd<OwnedFd>);

impl Timer {
    fn new() -> io::Result<Self> {
        // SAFETY: it takes numbers, and nothing else owns the descriptor that it returns.
        let fd = unsafe {
            match libc::timerfd_create(
                libc::CLOCK_MONOTONIC,
                libc::TFD_NONBLOCK | libc::TFD_CLOEXEC,
            ) {
                -1 => return Err(io::Error::last_os_error()),
                fd => OwnedFd::from_raw_fd(fd),
            }
        };
        #[allow(
            deprecated,
            reason = "it is sound for a descriptor that it owns, and in every tokio"
        )]
        AsyncFd::with_interest(fd, Interest::READABLE).map(Self)
    }

    async fn sleep(&self, time: Duration) -> io::Result<()> {
        // SAFETY: the structure is all integers, and the call only reads it.
        let result = unsafe {
            let mut setting: libc::itimerspec = std::mem::zeroed();
            setting.it_value.tv_sec = time.as_secs() as _;
            setting.it_value.tv_nsec = time.subsec_nanos() as _;
            libc::timerfd_settime(self.0.as_raw_fd(), 0, &setting, std::ptr::null_mut())
        };
        if result != 0 {
            return Err(io::Error::last_os_error());
        }
        // To set the timer again takes back its expiry, so there is no need to read that.
        self.0.readable().await.map(|mut ready| ready.clear_ready())
    }
}
