//! The exported symbols, a file for each set. A `Result` becomes -1 and errno here.
//! The four builds differ only in their `build` module.

#![no_std]
#![allow(unsafe_code)]
#![allow(clippy::missing_safety_doc, reason = "the header or libc's manual has it")]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used)]

#[cfg(all(not(feature = "full"), feature = "tiny"))]
#[path = "builds/tiny.rs"]
mod build;
#[cfg(not(any(feature = "full", feature = "tiny")))]
#[path = "builds/minimal.rs"]
mod build;
#[cfg(all(feature = "full", not(feature = "all-calls")))]
#[path = "builds/full.rs"]
mod build;
#[cfg(feature = "all-calls")]
#[path = "builds/all_calls.rs"]
mod build;
#[cfg(feature = "full")]
mod extensions;
#[cfg(feature = "all-calls")]
mod interpose;
#[cfg(feature = "full")]
mod port_info;
mod posix;

use libc::c_int;
use termios_rs_core::sys::Result;

/// Nothing below changes errno, so success leaves it as it was.
fn to_c(result: Result) -> c_int {
    let Err(error) = result else { return 0 };
    errno::set_errno(error);
    -1
}

termios_rs_core::unless_std! {
    /// A tested property of release builds is that nothing refers to this.
    #[cfg(not(test))]
    #[panic_handler]
    fn panic(_: &core::panic::PanicInfo) -> ! {
        // SAFETY: abort takes no argument and may be called from any context.
        unsafe { libc::abort() }
    }
}
