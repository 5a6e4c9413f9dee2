//! Signal masks and dispositions, in the kernel's layout.

use super::time::{Nanos, Timed};
use super::{call, input, output};
use libc::{c_int, pid_t};

pub(super) const SET_SIZE: usize = size_of::<Set>();

#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Set(pub(super) u64);

impl Set {
    pub const fn of(signal: c_int) -> Self {
        // The kernel's set is an array of longs, the lowest signals first.
        let swapped = cfg!(all(target_endian = "big", target_pointer_width = "32"));
        Self((1u64 << (signal - 1)).rotate_left(if swapped { 32 } else { 0 }))
    }

    pub fn has(self, signal: c_int) -> bool {
        self.0 & Self::of(signal).0 != 0
    }

    pub fn others(self) -> Self {
        Self(!self.0)
    }
}

/// Changes the calling thread's mask, if there is a `set`, and returns the old one.
fn change_mask(how: c_int, set: Option<&Set>) -> Set {
    let mut old = Set::default();
    let arguments = [how as usize, set.map_or(0, input), output(&mut old), SET_SIZE];
    // SAFETY: reads `set` and fills `old`, whose size is given.
    let _ = unsafe { call(libc::SYS_rt_sigprocmask, arguments) };
    old
}

pub fn mask() -> Set {
    change_mask(libc::SIG_BLOCK, None)
}

/// Runs `body` with every signal blocked, and so with no cancellation either.
/// It is told the thread's own mask.
pub fn holding<T>(body: impl FnOnce(Set) -> T) -> T {
    let own = change_mask(libc::SIG_SETMASK, Some(&Set(!0)));
    let result = body(own);
    change_mask(libc::SIG_SETMASK, Some(&own));
    result
}

pub fn pending() -> Set {
    let mut set = Set::default();
    // SAFETY: fills `set`, whose size is given.
    let _ = unsafe { call(libc::SYS_rt_sigpending, [output(&mut set), SET_SIZE]) };
    set
}

/// Room for the handler (first), the flags, the restorer and the mask.
type Action = [usize; 5];

pub fn handler(signal: c_int) -> libc::sighandler_t {
    let mut action = Action::default();
    let arguments = [signal as usize, 0, output(&mut action), SET_SIZE];
    // SAFETY: with no new action, this only fills `action`.
    let _ = unsafe { call(libc::SYS_rt_sigaction, arguments) };
    action[0]
}

/// Unblocks `signal` with its default action. Only for a helper process.
pub fn restore_default(signal: c_int) {
    let action = Action::default();
    // SAFETY: reads `action`, which is all zeros: SIG_DFL, and no flags.
    let _ = unsafe { call(libc::SYS_rt_sigaction, [signal as usize, input(&action), 0, SET_SIZE]) };
    change_mask(libc::SIG_UNBLOCK, Some(&Set::of(signal)));
}

/// `kill`, where 0 is the caller's process group.
pub fn send(pid: pid_t, signal: c_int) {
    // SAFETY: takes two numbers.
    let _ = unsafe { call(libc::SYS_kill, [pid as usize, signal as usize]) };
}

/// A signal that was taken off the queue, with its siginfo.
pub struct Taken(pub c_int, [u64; 16]);

/// Waits up to `time` for one of `set`, which must be blocked.
pub fn take(set: Set, mut time: Nanos) -> Option<Taken> {
    let mut info = [0; 16];
    let (set, address) = (input(&set), output(&mut info));
    // SAFETY: reads the set and the timespec, and fills a siginfo of 128 bytes.
    let taken = Timed(libc::SYS_rt_sigtimedwait, 421)
        .with(&mut time, |number, spec| unsafe { call(number, [set, address, spec, SET_SIZE]) });
    taken.ok().map(|signal| Taken(signal as c_int, info))
}

impl Taken {
    /// Queues it again for this thread, as its sender made it.
    pub fn put_back(&self, pid: pid_t, tid: pid_t) {
        let arguments = [pid as usize, tid as usize, self.0 as usize, input(&self.1)];
        // SAFETY: reads a siginfo that the kernel filled.
        let _ = unsafe { call(libc::SYS_rt_tgsigqueueinfo, arguments) };
    }
}
