//! Every system call, behind safe functions that leave errno alone.
//!
//! They go straight to the kernel. libc's wrappers are often cancellation points,
//! and their structures differ between the libcs that one build must link with.

#[cfg(feature = "full")]
pub mod file;
#[cfg(feature = "full")]
pub mod helper;
#[cfg(feature = "full")]
pub mod once;
#[cfg(feature = "full")]
pub mod port;
#[cfg(feature = "full")]
pub mod process;
pub mod signal;
pub mod time;
pub mod tty;
pub mod wait;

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
    fn termios_rs_sys_cancellable(
        a: usize,
        b: usize,
        c: usize,
        d: usize,
        e: usize,
        number: c_long,
    ) -> isize;
}

/// Makes a system call with up to five arguments.
///
/// # Safety
/// The arguments must be what that system call expects.
#[inline(always)]
unsafe fn call_as<const N: usize>(
    cancel: Cancel,
    number: c_long,
    arguments: [usize; N],
) -> Result<usize> {
    let at = |index| arguments.get(index).copied().unwrap_or(0);
    let function = match cancel {
        Cancel::Never => termios_rs_sys,
        Cancel::Point => termios_rs_sys_cancellable,
    };
    // SAFETY: the caller vouches for the arguments. A cancellation unwinds only
    // through frames that have nothing to drop.
    match unsafe { function(at(0), at(1), at(2), at(3), at(4), number) } {
        error @ ..0 => Err(Errno(error.wrapping_neg() as c_int)),
        result => Ok(result as usize),
    }
}

/// # Safety
/// As for [`call_as`].
#[inline(always)]
unsafe fn call<const N: usize>(number: c_long, arguments: [usize; N]) -> Result<usize> {
    // SAFETY: passed on to our caller.
    unsafe { call_as(Cancel::Never, number, arguments) }
}

/// The address of something that the kernel will read.
fn input<T: ?Sized>(value: &T) -> usize {
    core::ptr::from_ref(value).expose_provenance()
}

/// The address of something that the kernel will write.
fn output<T: ?Sized>(value: &mut T) -> usize {
    core::ptr::from_mut(value).expose_provenance()
}

/// Runs a libc function that may set errno, and puts errno back.
fn keeping_errno<T>(function: impl FnOnce() -> T) -> T {
    let saved = errno::errno();
    let result = function();
    errno::set_errno(saved);
    result
}
