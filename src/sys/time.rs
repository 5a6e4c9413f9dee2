//! Clocks and timeouts, with 64-bit seconds on every target.

use super::{Errno, Result, call, output};
use libc::{c_long, clockid_t};

/// A duration, or a time on the monotonic clock.
pub type Nanos = u64;
pub const MICROSECOND: Nanos = 1_000;
pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1_000_000_000;
pub const NEVER: Nanos = Nanos::MAX;

/// A system call that takes a timespec: its usual number, and the number of the
/// 64-bit twin that every 32-bit port of Linux gained in 5.1.
pub(super) struct Timed(pub c_long, pub c_long);

impl Timed {
    /// Calls `make(number, address)` with `time` as a timespec, then reads it back.
    #[inline(always)]
    pub(super) fn with(
        self,
        time: &mut Nanos,
        mut make: impl FnMut(c_long, usize) -> Result<usize>,
    ) -> Result<usize> {
        let narrow = size_of::<c_long>() == 4;
        let mut wide = [*time / SECOND, *time % SECOND];
        let mut result = make(if narrow { self.1 } else { self.0 }, output(&mut wide));
        if narrow && result == Err(Errno(libc::ENOSYS)) {
            let mut old = wide.map(|part| part.min(i32::MAX as u64) as u32);
            result = make(self.0, output(&mut old));
            wide = old.map(u64::from);
        }
        *time = wide[0].wrapping_mul(SECOND).wrapping_add(wide[1]);
        result
    }
}

fn read(clock: clockid_t) -> Nanos {
    let mut time = 0;
    // SAFETY: fills the timespec that `with` supplies for that call number.
    let _ = Timed(libc::SYS_clock_gettime, 403)
        .with(&mut time, |number, spec| unsafe { call(number, [clock as usize, spec]) });
    time
}

pub fn now() -> Nanos {
    read(libc::CLOCK_MONOTONIC)
}

/// The time since 1970.
pub fn wall_clock() -> Nanos {
    read(libc::CLOCK_REALTIME)
}
