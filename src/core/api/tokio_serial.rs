//! For ports of the `tokio-serial` crate, which do not implement `AsFd`.

use crate::port::{write_all, writes};
use crate::sys::time::Span;
use crate::tokio_timer::{Timer, poll_drain};
use ::tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use ::tokio_serial::SerialStream;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::pin::Pin;
use std::task::{Context, Poll};

/// The descriptor of a port.
///
/// ```no_run
/// # async fn wait(port: tokio_serial::SerialStream) -> std::io::Result<()> {
/// termios_rs_core::tokio::drain(termios_rs_core::tokio_serial::fd(&port)).await
/// # }
/// ```
pub fn fd(port: &SerialStream) -> BorrowedFd<'_> {
    // SAFETY: the port owns its descriptor, and closes it only when it is dropped.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}

/// A port whose writes go on record, and whose `flush` waits for the last bit while other tasks run.
/// `tokio-modbus` and `Framed` take it in the port's place.
///
/// A future that is dropped loses nothing, and the next flush goes on where it stopped. A shutdown flushes.
///
/// ```no_run
/// # async fn send() -> std::io::Result<()> {
/// use tokio::io::AsyncWriteExt;
/// use tokio_serial::SerialPortBuilderExt;
///
/// let port = tokio_serial::new("/dev/ttyUSB0", 9600).open_native_async()?;
/// let mut port = termios_rs_core::tokio_serial::Drained::new(port)?;
/// port.write_all(b"PING").await?;
/// port.flush().await
/// # }
/// ```
///
/// # Errors
/// A read or a write has the port's own errors, and a flush has those of [`drain_poll`](crate::drain_poll).
#[derive(Debug)]
pub struct Drained {
    port: SerialStream,
    timer: Option<Timer>,
}

impl Drained {
    /// Wraps a port, as in the example of [`Drained`].
    ///
    /// # Errors
    /// Those of making a timer, such as `EMFILE`.
    ///
    /// # Panics
    /// Outside a runtime with its I/O driver enabled, where the port cannot be opened either.
    pub fn new(port: SerialStream) -> io::Result<Self> {
        Ok(Self { port, timer: Some(Timer::new()?) })
    }

    /// The port. [`Drained`] has an example of the wrapper.
    pub fn get_ref(&self) -> &SerialStream {
        &self.port
    }

    /// The port, for a change of its settings. What you write through it is not on record.
    /// [`Drained`] has an example of the wrapper.
    pub fn get_mut(&mut self) -> &mut SerialStream {
        &mut self.port
    }

    /// Gives the port back, with no drain. [`Drained`] has an example of the wrapper.
    pub fn into_inner(self) -> SerialStream {
        self.port
    }
}

impl AsFd for Drained {
    fn as_fd(&self) -> BorrowedFd<'_> {
        fd(&self.port)
    }
}

impl AsyncRead for Drained {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        room: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.port).poll_read(context, room)
    }
}

impl AsyncWrite for Drained {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        // The port's own write would spin on a full pty whose other end is closed.
        crate::api::on(&*self, |fd| write_all::wait_for_room(fd, Span::ZERO))?;
        let under_way = writes::Write::begin(self.port.as_raw_fd());
        Pin::new(&mut self.port).poll_write(context, bytes).map_ok(|count| {
            under_way.end(bytes.get(..count).into_iter());
            count
        })
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let Self { port, timer } = self.get_mut();
        poll_drain(fd(port), timer, context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(context)
    }
}
