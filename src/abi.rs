//! The exported symbols. A `Result` becomes -1 and errno here, and only here; the
//! bare `linux` profile makes none. The functions' comments become the C header.

use crate::sys::Result;
use libc::c_int;

#[cfg(feature = "full")]
use crate::{config, overrides, overrides as drain, overrides as flush, sys::tty};
#[cfg(not(feature = "full"))]
use crate::{drain, flush};

/// Waits until the output written to the terminal `fd` has been sent. On a UART
/// it returns as the last bit leaves. Async-signal-safe; a cancellation point.
///
/// Returns 0, or -1 with errno EBADF, ENOTTY, EINTR (a signal was caught) or EIO
/// (a hang-up, or an orphaned background process group).
#[unsafe(no_mangle)]
pub extern "C" fn tcdrain(fd: c_int) -> c_int {
    #[cfg(feature = "full")]
    if config::is_bare() {
        return tty::bare(fd, None);
    }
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
    #[cfg(feature = "full")]
    if config::is_bare() {
        return tty::bare(fd, Some(queue_selector));
    }
    to_c(flush::tcflush(fd, queue_selector))
}

/// Like tcdrain, but fails with ETIMEDOUT after `timeout_ms`, and discards nothing.
/// A negative timeout waits for ever, and 0 only asks. On a port that is neither a
/// UART nor a pty it needs a helper process, and may also fail as clone(2) does.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_drain_timeout(fd: c_int, timeout_ms: c_int) -> c_int {
    to_c(overrides::drain_timeout(fd, timeout_ms))
}

/// Discards input until none has come for `quiet_ms`. Fails with ETIMEDOUT if that
/// has not happened after `timeout_ms` (negative: no limit), with EINVAL if
/// `quiet_ms` is negative, and otherwise as tcflush does.
/// Async-signal-safe; not a cancellation point, and a caught signal does not end it.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_flush_quiet(fd: c_int, quiet_ms: c_int, timeout_ms: c_int) -> c_int {
    to_c(overrides::flush_quiet(fd, quiet_ms, timeout_ms))
}

/// The version of the library in use, in the form of TERMIOS_RS_VERSION.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_version() -> *const libc::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[cfg(all(feature = "full", not(test)))]
ctor::declarative::ctor! {
    #[ctor(unsafe)]
    fn read_settings() {
        config::load();
    }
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
