//! The two functions of POSIX. Their comments become the C header.

use crate::{build, to_c};
use libc::c_int;

/// Waits until the output written to the terminal `fd` has been sent. On a UART it
/// returns as the last bit leaves. So it does on the common USB adapters, if it
/// follows its write at once or the bytes went through termios_rs_write.
/// Async-signal-safe; a cancellation point.
///
/// Returns 0, or -1 with errno EBADF, ENOTTY, EINTR (a signal was caught) or EIO
/// (a hang-up, or an orphaned background process group).
#[unsafe(no_mangle)]
pub extern "C" fn tcdrain(fd: c_int) -> c_int {
    to_c(build::tcdrain(fd))
}

/// Discards unread input (TCIFLUSH), unsent output (TCOFLUSH) or both
/// (TCIOFLUSH). A call that job control stops or refuses discards nothing.
/// For a second after a drain of a pty, the output of that end is left alone.
/// The driver of a USB adapter ignores TCOFLUSH, so its output is sent all the same.
/// Async-signal-safe; not a cancellation point.
///
/// Returns 0, or -1 with errno EBADF, ENOTTY, EINVAL (a bad selector), EINTR
/// (SIGTTOU was caught) or EIO (as for tcdrain).
/// cbindgen:postfix=TERMIOS_RS_NOTHROW
#[unsafe(no_mangle)]
pub extern "C" fn tcflush(fd: c_int, queue_selector: c_int) -> c_int {
    to_c(build::tcflush(fd, queue_selector))
}

// The signatures are libc's, or this does not compile.
const _: [unsafe extern "C" fn(c_int) -> c_int; 2] = [tcdrain, libc::tcdrain];
const _: [unsafe extern "C" fn(c_int, c_int) -> c_int; 2] = [tcflush, libc::tcflush];
