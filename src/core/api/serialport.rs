//! For ports of the `serialport` crate, which do not implement `AsFd`.

use std::os::fd::{AsRawFd, BorrowedFd};

/// The descriptor of a port from `open_native`, as in `drain(fd(&port))`.
pub fn fd(port: &::serialport::TTYPort) -> BorrowedFd<'_> {
    // SAFETY: the port owns its descriptor, and closes it only when it is dropped.
    unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }
}
