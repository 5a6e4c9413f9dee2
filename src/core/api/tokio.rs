//! A write and a drain to `.await`.

use crate::sys::{file, inspect, tty};
use crate::{Drain, drain_poll};
use ::tokio::io::{Interest, unix::AsyncFd};
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::time::Duration;

/// Writes all of `bytes` and puts them on record, as [`crate::write()`] does. It lets other tasks run
/// while the port has no room, whether or not the descriptor is set to block.
///
/// If it is cancelled, the first part of `bytes` may have been written.
///
/// # Errors
/// Those of [`crate::write()`], but for `WouldBlock` and `Interrupted`, and those of making a descriptor
/// to wait on.
pub async fn write_all(port: impl AsFd, mut bytes: &[u8]) -> io::Result<()> {
    let fd = port.as_fd().as_raw_fd();
    // The flags may be shared with other processes, so we leave them as they are.
    let may_block = file::flags(fd).is_ok_and(|flags| flags & libc::O_NONBLOCK == 0);
    let mut kept = None;
    while !bytes.is_empty() {
        let piece = bytes.get(..tty::SURE_ROOM).filter(|_| may_block).unwrap_or(bytes);
        let has_room = !may_block || inspect::has_room(fd);
        match if has_room {
            crate::write(&port, piece)
        } else {
            Err(io::ErrorKind::WouldBlock.into())
        } {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => bytes = bytes.get(count..).unwrap_or_default(),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                // The runtime may be watching the caller's descriptor already, and takes each only once.
                let copy = match &kept {
                    Some(copy) => copy,
                    None => kept
                        .insert(register(port.as_fd().try_clone_to_owned()?, Interest::WRITABLE)?),
                };
                copy.writable().await?.clear_ready();
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn register(fd: OwnedFd, interest: Interest) -> io::Result<AsyncFd<OwnedFd>> {
    #[allow(deprecated, reason = "it is sound for a descriptor that it owns, and in every tokio")]
    AsyncFd::with_interest(fd, interest)
}

/// Waits until the output written to `port` has been sent, and lets other tasks run meanwhile.
///
/// It is safe to cancel, as by `tokio::time::timeout`: nothing is discarded, and the next drain
/// goes on where this one stopped. The runtime must have its I/O driver enabled.
/// [`drain_poll`] says when it starts a helper process.
///
/// # Errors
/// Those of [`drain_poll`], and those of making a timer.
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
        register(fd, Interest::READABLE).map(Self)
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
