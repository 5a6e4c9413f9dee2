//! Every system call, behind safe functions that leave errno alone.
//!
//! They go straight to the kernel. libc's wrappers are often cancellation points,
//! and their structures differ between the libcs that one build must link with.

#[cfg(feature = "full")]
pub mod directory;
pub mod file;
#[cfg(feature = "full")]
pub mod helper;
pub mod inspect;
#[cfg(feature = "full")]
pub mod once;
pub mod ppoll;
#[cfg(feature = "full")]
pub mod process;
pub mod signal;
pub mod text;
pub mod thread;
pub mod time;
pub mod try_lock;
pub mod tty;
pub mod wait;

/// The numbers of `arch.h`.
pub mod arch {
    include!(concat!(env!("OUT_DIR"), "/arch.rs"));
}

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
pub use errno::Errno;
use libc::{c_int, c_long};

pub type Fd = c_int;
pub type Result<T = ()> = core::result::Result<T, Errno>;

/// Whether a system call is a cancellation point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cancel {
    Never,
    Point,
}

// Without std, nothing else asks for libc.
#[link(name = "c")]
unsafe extern "C" {
    fn termios_rs_sys(a: usize, b: usize, c: usize, d: usize, e: usize, number: c_long) -> isize;
    fn termios_rs_sys_cancellable(a: usize, b: usize, c: usize, number: c_long) -> isize;
}

/// Makes a system call with up to five arguments.
///
/// # Safety
/// The arguments must be what that system call expects.
unsafe fn call<const N: usize>(number: c_long, arguments: [usize; N]) -> Result<usize> {
    let at = |index| arguments.get(index).copied().unwrap_or(0);
    // SAFETY: the caller vouches for the arguments.
    decode(unsafe { termios_rs_sys(at(0), at(1), at(2), at(3), at(4), number) })
}

/// # Safety
/// As for [`call`].
unsafe fn call_as(cancel: Cancel, number: c_long, [a, b, c]: [usize; 3]) -> Result<usize> {
    // SAFETY: passed on to our caller. A cancellation unwinds only through frames
    // that have nothing to drop.
    decode(unsafe {
        match cancel {
            Cancel::Never => termios_rs_sys(a, b, c, 0, 0, number),
            Cancel::Point => termios_rs_sys_cancellable(a, b, c, number),
        }
    })
}

/// What the kernel returns is a result, or a small negated error number.
fn decode(raw: isize) -> Result<usize> {
    match raw {
        -4095..0 => Err(Errno(-raw as c_int)),
        _ => Ok(raw as usize),
    }
}

/// A system call as libc makes it: the result, or -1 and errno. A cancellation point
/// has three arguments at most.
///
/// # Safety
/// The arguments must be what that system call expects.
pub unsafe fn raw(cancel: Cancel, number: c_long, [a, b, c, d]: [usize; 4]) -> isize {
    // SAFETY: passed on to our caller.
    let result = unsafe {
        match cancel {
            Cancel::Never => call(number, [a, b, c, d]),
            Cancel::Point => call_as(cancel, number, [a, b, c]),
        }
    };
    result.inspect_err(|&error| errno::set_errno(error)).map_or(-1, |result| result as isize)
}

/// The address of something that the kernel will read.
fn input<T: ?Sized>(value: &T) -> usize {
    core::ptr::from_ref(value).expose_provenance()
}

/// The address of something that the kernel will write.
fn output<T: ?Sized>(value: &mut T) -> usize {
    core::ptr::from_mut(value).expose_provenance()
}

/// The size of a page, which is asked once. A small libc may have no `getauxval`, but `madvise` with no
/// length does nothing except refuse an address that is not on a page's boundary.
pub fn page_size() -> u32 {
    static SIZE: AtomicU32 = AtomicU32::new(0);
    if SIZE.load(Relaxed) == 0 {
        // SAFETY: with a length of 0, no memory is touched.
        let is_boundary =
            |&size: &u32| unsafe { call(libc::SYS_madvise, [size as usize, 0, 0]) }.is_ok();
        SIZE.store((12..20).map(|bits| 1 << bits).find(is_boundary).unwrap_or(4096), Relaxed);
    }
    SIZE.load(Relaxed)
}

/// Runs a libc function that may set errno, and puts errno back.
pub fn keeping_errno<T>(function: impl FnOnce() -> T) -> T {
    let saved = errno::errno();
    let result = function();
    errno::set_errno(saved);
    result
}
