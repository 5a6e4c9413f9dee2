//! The exported symbols. A `Result` becomes -1 and errno here, and only here.
//! The comments on the functions become the C header.

use crate::sys::Result;
use crate::{drain, flush};
use libc::c_int;

/// Waits until the output written to the terminal `fd` has been sent. On a UART
/// it returns as the last bit leaves. Async-signal-safe; a cancellation point.
///
/// Returns 0, or -1 with errno EBADF, ENOTTY, EINTR (a signal was caught) or EIO
/// (a hang-up, or an orphaned background process group).
#[unsafe(no_mangle)]
pub extern "C" fn tcdrain(fd: c_int) -> c_int {
    to_c(drain::tcdrain(fd))
}

/// Discards unread input (TCIFLUSH), unsent output (TCOFLUSH) or both
/// (TCIOFLUSH). A call that job control stops or refuses discards nothing.
/// Async-signal-safe; not a cancellation point.
///
/// Returns 0, or -1 with errno EBADF, ENOTTY, EINVAL (a bad selector), EINTR
/// (SIGTTOU was caught) or EIO (as for tcdrain).
/// cbindgen:postfix=TERMIOS_RS_NOTHROW
#[unsafe(no_mangle)]
pub extern "C" fn tcflush(fd: c_int, queue_selector: c_int) -> c_int {
    to_c(flush::tcflush(fd, queue_selector))
}

// The signatures are libc's, or this does not compile.
const _: [unsafe extern "C" fn(c_int) -> c_int; 2] = [tcdrain, libc::tcdrain];
const _: [unsafe extern "C" fn(c_int, c_int) -> c_int; 2] = [tcflush, libc::tcflush];

/// Nothing below changes errno, so success leaves it as it was.
fn to_c(result: Result) -> c_int {
    match result {
        Ok(()) => 0,
        Err(error) => {
            errno::set_errno(error);
            -1
        }
    }
}

/// A tested property of release builds is that nothing refers to this.
#[cfg(not(test))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // SAFETY: abort takes no argument and may be called from any context.
    unsafe { libc::abort() }
}
