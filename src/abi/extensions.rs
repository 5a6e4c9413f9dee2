//! The `termios_rs_*` functions. Their comments become the C header.

use crate::build::{self, LIBRARY};
use crate::to_c;
use core::ops::Range;
use libc::{c_char, c_int, c_longlong, c_void};
use libc::{size_t as termios_rs_size_t, ssize_t as termios_rs_ssize_t};
use termios_rs_core::call;
use termios_rs_core::poll::Polled;
use termios_rs_core::settings::function::Function;
use termios_rs_core::settings::{DrainCures, Length, Quiet};
use termios_rs_core::sys::{Errno, Result, keeping_errno, signal};

static VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "\0");

fn milliseconds(count: c_int) -> Option<u64> {
    u64::try_from(count).ok().map(|count| count * 1_000_000)
}

/// The caller is owed `EFAULT` for a bad address, and not a crash.
///
/// # Safety
/// If the address is good, its `size` bytes must be ours to overwrite.
pub unsafe fn writable(address: *mut u8, size: usize) -> Result {
    // SAFETY: passed on to our caller.
    let is_good =
        !address.is_null() && unsafe { signal::is_writable(address.expose_provenance(), size) };
    if is_good { Ok(()) } else { Err(Errno(libc::EFAULT)) }
}

/// tcdrain under a name that libc lacks, so that no link order can give you libc's.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_drain(fd: c_int) -> c_int {
    to_c(build::tcdrain(fd))
}

/// tcflush under a name that libc lacks.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_flush(fd: c_int, queue_selector: c_int) -> c_int {
    to_c(build::tcflush(fd, queue_selector))
}

/// write(2), which also puts the bytes on record. A later drain then knows what a
/// USB chip still holds, and needs fewer looks at a UART. It never waits on our account.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn termios_rs_write(
    fd: c_int,
    bytes: *const c_void,
    count: termios_rs_size_t,
) -> termios_rs_ssize_t {
    // SAFETY: the caller's own arguments.
    unsafe { build::write(fd, bytes, count) }
}

/// Writes all `count` bytes as termios_rs_write does, and then drains. A result of 0 means
/// that the last bit has left, so that RTS may drop. The call goes on after a short write,
/// EAGAIN and any signal but SIGTTOU. It fails with ETIMEDOUT after `timeout_ms`, even while
/// bytes are moving, and discards nothing. A negative `timeout_ms` sets no limit.
/// `*written` gets the number of bytes that the kernel has taken, on failure too. `written`
/// may be null. Other errors are those of write, poll and tcdrain, and EIO on a full pty
/// whose other end is closed. Async-signal-safe; a cancellation point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn termios_rs_send(
    fd: c_int,
    bytes: *const c_void,
    count: termios_rs_size_t,
    timeout_ms: c_int,
    written: *mut termios_rs_size_t,
) -> c_int {
    let write = |part: Range<usize>| {
        // SAFETY: a part of the caller's own bytes, whose address the kernel checks.
        let taken = || unsafe { build::write(fd, bytes.wrapping_byte_add(part.start), part.len()) };
        keeping_errno(|| usize::try_from(taken()).map_err(|_| errno::errno()))
    };
    let mut taken = 0;
    let mut send = || call::send(LIBRARY, fd, count, milliseconds(timeout_ms), &write, &mut taken);
    if written.is_null() {
        return to_c(send());
    }
    // SAFETY: the caller gives us the number, which the kernel finds to be writable first.
    unsafe {
        to_c(writable(written.cast(), size_of::<usize>()).map(|()| send()).and_then(|result| {
            written.write_unaligned(taken);
            result
        }))
    }
}

/// One step of a drain, for an event loop. Returns 0 once the last bit has left.
/// Until then it fails with EAGAIN, and `*wait_ns`, above 0, is when to ask again.
/// It never waits for output, though it may for a few USB or I2C transfers. You keep no
/// state, and may stop asking at any time. Other errors are those of tcdrain, and
/// EFAULT. Async-signal-safe; not a cancellation point.
///
/// ftdi_sio, cp210x, f81232 and unknown drivers answer only a call that blocks, so a
/// short-lived helper process asks them: once for a healthy drain, and under 30 times
/// a second on a line that is held. None is needed for a short message that went
/// through termios_rs_write on a line without flow control, and that call does wait if
/// bytes that were written otherwise are still in the chip. If no process can be
/// started, the drain goes by the time on the wire.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn termios_rs_drain_poll(fd: c_int, wait_ns: *mut c_longlong) -> c_int {
    // SAFETY: the caller gives us the number, which the kernel finds to be writable first.
    unsafe {
        to_c(writable(wait_ns.cast(), size_of::<c_longlong>()).and_then(|()| {
            wait_ns.write_unaligned(0);
            let Polled::Again(wait) = call::drain_poll(LIBRARY, fd)? else {
                return Ok(());
            };
            wait_ns.write_unaligned(wait.as_nanos() as c_longlong);
            Err(Errno(libc::EAGAIN))
        }))
    }
}

/// Like termios_rs_drain_timeout, but fails with ETIMEDOUT only once the output has
/// stood still for `overdue_ms` longer than a healthy line would. A receiver that keeps
/// taking 100 characters a second is healthy, and one that pauses for longer than
/// `overdue_ms` may be given up on.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_drain_stall(fd: c_int, overdue_ms: c_int) -> c_int {
    let cures = DrainCures { stall: milliseconds(overdue_ms), ..DrainCures::default() };
    to_c(call::drain_with(LIBRARY, Function::DrainStall, fd, cures))
}

/// Like tcdrain, but fails with ETIMEDOUT after `timeout_ms`, and discards nothing.
/// A negative timeout waits for ever. Even with 0, it asks the chip once and waits out
/// a last character that the driver hides. It starts a helper process on the drivers
/// that termios_rs_drain_poll names.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_drain_timeout(fd: c_int, timeout_ms: c_int) -> c_int {
    let cures = DrainCures { timeout: milliseconds(timeout_ms), ..DrainCures::default() };
    to_c(call::drain_with(LIBRARY, Function::DrainTimeout, fd, cures))
}

/// Discards input until none has come for `quiet_ms`. Fails with ETIMEDOUT if that
/// has not happened after `timeout_ms` (negative: no limit), with EINVAL if
/// `quiet_ms` is negative, and otherwise as tcflush does.
/// Async-signal-safe; not a cancellation point, and a caught signal does not end it.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_flush_quiet(fd: c_int, quiet_ms: c_int, timeout_ms: c_int) -> c_int {
    let cap = milliseconds(timeout_ms).unwrap_or(u64::MAX);
    let quiet = milliseconds(quiet_ms).map(|time| Quiet { time: Length::Time(time), cap });
    to_c(call::flush_quiet(LIBRARY, fd, quiet))
}

/// The version of the library in use, in the form of TERMIOS_RS_VERSION.
#[unsafe(no_mangle)]
pub extern "C" fn termios_rs_version() -> *const c_char {
    VERSION.as_ptr().cast()
}

const _: [unsafe extern "C" fn(c_int, *const c_void, usize) -> isize; 2] =
    [termios_rs_write, libc::write];
