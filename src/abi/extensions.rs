//! The `termios_rs_*` functions. Their comments become the C header.

use crate::build::LIBRARY;
use crate::to_c;
use floors::call;
use floors::settings::{Cures, Quiet};
use libc::{c_char, c_int};

static VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "\0");

fn milliseconds(count: c_int) -> Option<u64> {
    u64::try_from(count).ok().map(|count| count * 1_000_000)
}

/// Like tcdrain, but fails with ETIMEDOUT after `timeout_ms`, and discards nothing.
/// A negative timeout waits for ever; 0 checks once and does not wait. On some USB
/// adapters it needs a helper process, and may also fail as clone(2) does.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_drain_timeout(fd: c_int, timeout_ms: c_int) -> c_int {
    let mut cures = Cures::default();
    cures.drain.timeout = milliseconds(timeout_ms);
    to_c(call::drain_with(LIBRARY, fd, &cures))
}

/// Discards input until none has come for `quiet_ms`. Fails with ETIMEDOUT if that
/// has not happened after `timeout_ms` (negative: no limit), with EINVAL if
/// `quiet_ms` is negative, and otherwise as tcflush does.
/// Async-signal-safe; not a cancellation point, and a caught signal does not end it.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_flush_quiet(fd: c_int, quiet_ms: c_int, timeout_ms: c_int) -> c_int {
    let (mut cures, cap) = (Cures::default(), milliseconds(timeout_ms).unwrap_or(u64::MAX));
    cures.flush.quiet = milliseconds(quiet_ms).map(|time| Quiet { time, cap });
    to_c(call::flush_with(LIBRARY, fd, &cures))
}

/// The version of the library in use, in the form of TERMIOS_RS_VERSION.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_version() -> *const c_char {
    VERSION.as_ptr().cast()
}
