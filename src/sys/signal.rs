//! Signal masks and dispositions, in the kernel's layout.

use super::{call, output};
use libc::c_int;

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
}

/// The calling thread's mask.
pub fn mask() -> Set {
    let mut set = Set::default();
    // SAFETY: with no new set, this only fills `set`, whose size is given.
    let _ = unsafe { call(libc::SYS_rt_sigprocmask, [0, 0, output(&mut set), SET_SIZE]) };
    set
}

pub fn pending() -> Set {
    let mut set = Set::default();
    // SAFETY: fills `set`, whose size is given.
    let _ = unsafe { call(libc::SYS_rt_sigpending, [output(&mut set), SET_SIZE]) };
    set
}

pub fn is_ignored(signal: c_int) -> bool {
    let mut action = [0; 5];
    let arguments = [signal as usize, 0, output(&mut action), SET_SIZE];
    // SAFETY: with no new action, this only fills `action`, which has room for
    // the handler (first), the flags, the restorer and the mask.
    let _ = unsafe { call(libc::SYS_rt_sigaction, arguments) };
    action[0] == libc::SIG_IGN
}
