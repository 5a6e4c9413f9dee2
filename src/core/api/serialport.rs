//! For ports of the `serialport` crate, which do not implement `AsFd`.

use std::os::fd::{AsRawFd, BorrowedFd};

/// The descriptor of a port from `open_native`.
///
/// ```no_run
/// # let port = serialport::new("/dev/ttyUSB0", 9600).open_native()?;
/// termios_rs_core::drain(termios_rs_core::serialport::fd(&port))?;
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn fd(port: &::serialport::TTYPort) -> BorrowedFd<'_> {
    // SAFETY: the port owns its descriptor, and closes it only when it is dropped.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}

impl crate::Drained<::serialport::TTYPort> {
    /// Wraps a port from `open_native`, as [`Drained::new`](crate::Drained::new) does any other.
    ///
    /// ```no_run
    /// use std::io::Write;
    ///
    /// let port = serialport::new("/dev/ttyUSB0", 9600).open_native()?;
    /// let mut port = termios_rs_core::Drained::from_serialport(port);
    /// port.write_all(b"PING")?;
    /// port.flush()?;
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn from_serialport(port: ::serialport::TTYPort) -> Self {
        Self::with_descriptor(port, fd)
    }
}
