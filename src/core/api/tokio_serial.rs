//! For ports of the `tokio-serial` crate, which do not implement `AsFd`.

use std::os::fd::{AsRawFd, BorrowedFd};

/// The descriptor of a port, as in `tokio::drain(fd(&port)).await`.
pub fn fd(port: &::tokio_serial::SerialStream) -> BorrowedFd<'_> {
    // SAFETY: the port owns its descriptor, and closes it only when it is dropped.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}
