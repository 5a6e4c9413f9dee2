//! Times, clocks and timeouts. The arithmetic saturates, so no time can overflow.

use super::{Errno, Result, arch, call, output};
use core::ops::{Add, Div, Mul, Sub};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use libc::{c_long, clockid_t};

const SECOND: u64 = 1_000_000_000;

/// A length of time.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Span(u64);

/// A time on the monotonic clock. The default is [`Instant::BOOT`].
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Instant(Span);

impl Span {
    pub const ZERO: Self = Self(0);
    pub const FOREVER: Self = Self(u64::MAX);

    pub const fn nanos(count: u64) -> Self {
        Self(count)
    }

    pub const fn micros(count: u32) -> Self {
        Self(count as u64 * 1_000)
    }

    pub const fn millis(count: u32) -> Self {
        Self(count as u64 * 1_000_000)
    }

    pub const fn as_nanos(self) -> u64 {
        self.0
    }
}

impl Instant {
    pub const BOOT: Self = Self(Span::ZERO);
    pub const NEVER: Self = Self(Span(u64::MAX));
}

impl Add for Span {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Span {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u32> for Span {
    type Output = Self;
    fn mul(self, count: u32) -> Self {
        Self(self.0.saturating_mul(count.into()))
    }
}

impl Div<u32> for Span {
    type Output = Self;
    fn div(self, count: u32) -> Self {
        Self(self.0.checked_div(count.into()).unwrap_or(u64::MAX))
    }
}

impl Add<Span> for Instant {
    type Output = Self;
    fn add(self, span: Span) -> Self {
        Self(self.0 + span)
    }
}

impl Sub<Span> for Instant {
    type Output = Self;
    fn sub(self, span: Span) -> Self {
        Self(self.0 - span)
    }
}

/// Zero if the other time is the later one.
impl Sub for Instant {
    type Output = Span;
    fn sub(self, earlier: Self) -> Span {
        self.0 - earlier.0
    }
}

/// An [`Instant`], rounded up to a millisecond, in the one 32-bit atomic that every target has. The count wraps,
/// so it is good only for a time within 24 days of the present.
#[derive(Default)]
pub struct AtomicInstant(AtomicU32);

impl AtomicInstant {
    pub const fn new() -> Self {
        Self(AtomicU32::new(0))
    }

    fn millis(time: Instant) -> u64 {
        time.0.0.div_ceil(Span::millis(1).0)
    }

    /// It gives [`Instant::BOOT`] if no other time has been stored.
    pub fn load(&self, now: Instant) -> Instant {
        let (stored, now) = (self.0.load(Relaxed), Self::millis(now));
        let millis = now.saturating_add_signed((stored.wrapping_sub(now as u32) as i32).into());
        Instant(Span(if stored == 0 { 0 } else { millis.saturating_mul(Span::millis(1).0) }))
    }

    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed) != 0
    }

    pub fn store(&self, time: Instant) {
        self.0.store(Self::millis(time) as u32, Relaxed);
    }
}

/// A system call that takes a timespec: its usual number, and the place of the
/// 64-bit twin that every 32-bit port of Linux gained in 5.1.
pub(super) struct TimeSyscall(pub c_long, pub c_long);

/// Makes that call, given its number and the address of the timespec.
type Make<'a> = &'a dyn Fn(c_long, usize) -> Result<usize>;

impl TimeSyscall {
    /// A time of over a second is cut to that: every caller goes on until the clock says stop.
    pub(super) fn wait(self, time: Span, make: Make) -> Result<usize> {
        self.with(&mut [0, time.0.min(SECOND - 1)], make)
    }

    fn with(self, wide: &mut [u64; 2], make: Make) -> Result<usize> {
        if size_of::<c_long>() == 8 {
            return make(self.0, output(wide));
        }
        let result = make(arch::FIRST_CALL as c_long + self.1, output(wide));
        // An old kernel refuses the twin with `ENOSYS`, and an old container runtime with `EPERM`.
        if matches!(result, Ok(_) | Err(Errno(libc::EINTR | libc::EAGAIN))) {
            return result;
        }
        let mut old = wide.map(|part| part as u32);
        let result = make(self.0, output(&mut old));
        *wide = old.map(u64::from);
        result
    }
}

fn from_parts(seconds: u64, nanos: u64) -> Span {
    Span(seconds.saturating_mul(SECOND)) + Span(nanos)
}

fn read(clock: clockid_t) -> Span {
    let mut time = [0; 2];
    // SAFETY: fills the timespec that `with` supplies for that call number.
    let make = |number, spec| unsafe { call(number, [clock as usize, spec]) };
    let _ = TimeSyscall(libc::SYS_clock_gettime, 403).with(&mut time, &make);
    from_parts(time[0], time[1])
}

/// `clock_gettime(CLOCK_MONOTONIC)`. It gives [`Instant::BOOT`] where a sandbox refuses the call.
pub fn now() -> Instant {
    Instant(read(libc::CLOCK_MONOTONIC))
}

/// Whether [`now`] tells the time.
pub fn has_clock() -> bool {
    now() != Instant::BOOT
}

/// `clock_gettime` on the clock that `clock_getcpuclockid` would name for that process.
pub fn cpu_time(pid: libc::pid_t) -> Span {
    const CPUCLOCK_SCHED: clockid_t = 2;
    read(!pid << 3 | CPUCLOCK_SCHED)
}

/// `clock_gettime(CLOCK_REALTIME)`.
/// The time since 1970, for the trace. A 32-bit `time_t` would end in 2038.
pub fn wall_clock() -> Span {
    let read = if size_of::<libc::time_t>() == 8 { read_from_libc } else { read };
    read(libc::CLOCK_REALTIME)
}

/// [`now`] with no system call, where the kernel offers that. Not for our own waits,
/// since a preloaded library may have stopped this clock.
pub fn now_from_libc() -> Instant {
    Instant(read_from_libc(libc::CLOCK_MONOTONIC))
}

fn read_from_libc(clock: clockid_t) -> Span {
    let mut time = core::mem::MaybeUninit::<libc::timespec>::zeroed();
    // SAFETY: fills the timespec, which is all integers. It cannot fail on our two clocks.
    let time = unsafe {
        libc::clock_gettime(clock, time.as_mut_ptr());
        time.assume_init()
    };
    from_parts(time.tv_sec as u64, time.tv_nsec as u64)
}
