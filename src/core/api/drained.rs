//! A port whose `flush` is our drain, for a codec or a protocol stack that does the writing.

use crate::cures::limits::{self, Limits};
use crate::port::writes;
use crate::sys::Cancel;
use crate::sys::wait::OnSignal;
use std::fmt;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

/// A port whose writes go on record, and whose [`Write::flush`] waits for the last bit, as
/// [`drain`](crate::drain) does. It discards nothing, unlike the function [`flush`](crate::flush).
///
/// ```no_run
/// use std::io::Write;
///
/// let mut port = termios_rs_core::Drained::new(serial2::SerialPort::open("/dev/ttyUSB0", 9600)?);
/// port.write_all(b"PING")?;
/// port.flush()?;
/// port.get_ref().set_rts(false)?;
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// A read or a write is the port's own, with its timeout and its errors. A flush has the errors of
/// [`drain`](crate::drain), but goes on after any signal other than `SIGTTOU`. It has no timeout, as libc's drain has none.
pub struct Drained<P> {
    port: P,
    descriptor: fn(&P) -> BorrowedFd<'_>,
}

impl<P: AsFd + Write> Drained<P> {
    /// Wraps a port that writes straight to its descriptor. [`Drained`] has an example.
    pub fn new(port: P) -> Self {
        Self::with_descriptor(port, P::as_fd)
    }
}

impl<P> Drained<P> {
    pub(crate) fn with_descriptor(port: P, descriptor: fn(&P) -> BorrowedFd<'_>) -> Self {
        Self { port, descriptor }
    }

    /// The port, as in the example of [`Drained`].
    pub fn get_ref(&self) -> &P {
        &self.port
    }

    /// The port, for a change of its settings. What you write through it is not on record.
    /// [`Drained`] has an example of the wrapper.
    pub fn get_mut(&mut self) -> &mut P {
        &mut self.port
    }

    /// Gives the port back, with no drain. [`Drained`] has an example of the wrapper.
    pub fn into_inner(self) -> P {
        self.port
    }
}

impl<P> AsFd for Drained<P> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        (self.descriptor)(&self.port)
    }
}

impl<P: Write> Write for Drained<P> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let under_way = writes::Write::begin(self.as_fd().as_raw_fd());
        self.port.write(bytes).inspect(|&count| _ = under_way.end(bytes.get(..count).into_iter()))
    }

    fn flush(&mut self) -> io::Result<()> {
        let drain = |fd| limits::admit_and_drain(fd, &Limits::NONE, Cancel::Never, OnSignal::GoOn);
        super::on(&*self, drain)
    }
}

impl<P: Read> Read for Drained<P> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.port.read(room)
    }
}

impl<P: fmt::Debug> fmt::Debug for Drained<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Drained").field(&self.port).finish()
    }
}
