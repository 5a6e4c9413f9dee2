//! A write and a drain to `.await`.

#![forbid(unsafe_code)]

use crate::port::write_all::{is_stopped_by_tostop, wait_for_room, without_a_wait};
use crate::sys::time::Span;
use crate::tokio_timer::{poll_drain, register};
use ::tokio::io::Interest;
use std::future::poll_fn;
use std::io;
use std::os::fd::{AsFd, AsRawFd};

/// A task makes this many writes at most before it lets the others run, such as the one that times it out.
const WRITES_IN_A_ROW: usize = 64;

/// Writes all of `bytes` and puts them on record, as [`crate::write()`] does. It lets other tasks run
/// while the port has no room, whether or not the descriptor is set to block. On one that is, another
/// writer or an XOFF can take the room just before our write, which then holds the runtime.
///
/// If it is cancelled, the first part of `bytes` may have been written. [`drain`] has an example.
///
/// # Errors
/// Those of [`crate::write()`], but for `WouldBlock`, and those of making a descriptor to wait on. Only a caught
/// `SIGTTOU` gives `Interrupted`. A full pty whose other end is closed gives `EIO`.
pub async fn write_all(port: impl AsFd, mut bytes: &[u8]) -> io::Result<()> {
    let fd = port.as_fd().as_raw_fd();
    let (mut kept, mut writes) = (None, 0);
    while !bytes.is_empty() {
        writes += 1;
        if writes % WRITES_IN_A_ROW == 0 {
            ::tokio::task::yield_now().await;
        }
        let result = match crate::api::on(&port, |fd| without_a_wait(fd, bytes.len()))? {
            0 => Err(io::ErrorKind::WouldBlock.into()),
            room => crate::write(&port, bytes.get(..room).unwrap_or(bytes)),
        };
        match result {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => bytes = bytes.get(count..).unwrap_or_default(),
            Err(error)
                if error.kind() == io::ErrorKind::Interrupted && !is_stopped_by_tostop(fd) => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                crate::api::on(&port, |fd| wait_for_room(fd, Span::ZERO))?;
                // The runtime may be watching the caller's descriptor already, and takes each only once.
                let watch = || register(port.as_fd().try_clone_to_owned()?, Interest::WRITABLE);
                let copy = kept.take().map_or_else(watch, Ok)?;
                kept.insert(copy).writable().await?.clear_ready();
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Waits until the output written to `port` has been sent, and lets other tasks run meanwhile.
///
/// It is safe to cancel, as by `tokio::time::timeout`: nothing is discarded, and the next drain
/// goes on where this one stopped. The runtime must have its I/O driver enabled.
/// [`drain_poll`](crate::drain_poll) says when it starts a helper process.
///
/// ```no_run
/// # async fn send(port: std::fs::File) -> std::io::Result<()> {
/// termios_rs_core::tokio::write_all(&port, b"PING").await?;
/// termios_rs_core::tokio::drain(&port).await
/// # }
/// ```
///
/// # Errors
/// Those of [`drain_poll`](crate::drain_poll), and those of making a timer.
pub async fn drain(port: impl AsFd) -> io::Result<()> {
    let mut timer = None;
    poll_fn(move |context| poll_drain(&port, &mut timer, context)).await
}
