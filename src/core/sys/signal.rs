//! Signal masks and dispositions, in the kernel's layout.

use super::time::{Span, TimeSyscall};
use super::{Errno, arch, call, input, output, thread};
use libc::{c_int, pid_t};

pub(super) const SET_SIZE: usize = arch::SIGNAL_SET_BYTES as usize;
const WORDS: usize = SET_SIZE / size_of::<usize>();

/// An array of longs, the lowest signals first.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Set([usize; WORDS]);

impl Set {
    pub const ALL: Self = Self([!0; WORDS]);

    /// The word that holds a signal, and its bit there.
    fn place(signal: c_int) -> (usize, usize) {
        let bit = (signal - 1) as u32;
        ((bit / usize::BITS) as usize, 1 << (bit % usize::BITS))
    }

    pub fn with(mut self, signal: c_int) -> Self {
        let (index, bit) = Self::place(signal);
        if let Some(word) = self.0.get_mut(index) {
            *word |= bit;
        }
        self
    }

    /// A seccomp trap is fatal while `SIGSYS` is blocked or ignored, so we do neither to that signal.
    pub fn all_but_sigsys() -> Self {
        Self(Self::default().with(libc::SIGSYS).0.map(|word| !word))
    }

    pub fn has(self, signal: c_int) -> bool {
        let (index, bit) = Self::place(signal);
        self.0.get(index).is_some_and(|word| word & bit != 0)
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

/// `rt_sigprocmask`: the calling thread's mask.
pub fn mask() -> Set {
    change_mask(libc::SIG_BLOCK, None)
}

/// `rt_sigprocmask`. Returns the mask that it replaces.
pub fn set_mask(set: &Set) -> Set {
    change_mask(libc::SIG_SETMASK, Some(set))
}

/// Runs `body` with signals blocked, so that no handler runs and no cancellation acts. `body` is given
/// the mask that the thread had. This is for the helper process and for single calls, and never for a wait.
///
/// Beside other threads, an ignored signal stays unblocked. The kernel would queue a blocked one, and
/// wake another thread for it, whose system call would then fail or be cut short.
pub fn with_blocked<T>(body: impl FnOnce(Set) -> T) -> T {
    let own = set_mask(&to_block());
    let result = body(own);
    set_mask(&own);
    result
}

fn to_block() -> Set {
    if !thread::has_others() {
        return Set::all_but_sigsys();
    }
    let has_effect = |&signal: &c_int| {
        signal != libc::SIGSYS && (CANCELLING.contains(&signal) || !is_ignored(signal))
    };
    (1..=8 * SET_SIZE as c_int).filter(has_effect).fold(mask(), Set::with)
}

/// `rt_sigpending`.
pub fn pending() -> Set {
    let mut set = Set::default();
    // SAFETY: fills `set`, whose size is given.
    let _ = unsafe { call(libc::SYS_rt_sigpending, [output(&mut set), SET_SIZE]) };
    set
}

/// Room for the handler, the flags, the restorer and the mask.
type Action = [usize; 3 + WORDS];
const HANDLER: usize = arch::HANDLER_WORD as usize;

fn action(signal: c_int) -> Action {
    let mut action = Action::default();
    let arguments = [signal as usize, 0, output(&mut action), SET_SIZE];
    // SAFETY: with no new action, this only fills `action`.
    let _ = unsafe { call(libc::SYS_rt_sigaction, arguments) };
    action
}

/// `rt_sigaction`: the signal's handler, or `SIG_DFL` or `SIG_IGN`.
pub fn handler(signal: c_int) -> libc::sighandler_t {
    action(signal).get(HANDLER).copied().unwrap_or(libc::SIG_DFL)
}

/// `rt_sigaction`: whether the signal does nothing, by `SIG_IGN` or by default.
fn is_ignored(signal: c_int) -> bool {
    use libc::{SIG_DFL, SIG_IGN, SIGCHLD, SIGCONT, SIGURG, SIGWINCH};
    matches!(
        (handler(signal), signal),
        (SIG_IGN, _) | (SIG_DFL, SIGCHLD | SIGCONT | SIGURG | SIGWINCH)
    )
}

/// `rt_sigaction` and `rt_sigprocmask`: unblocks `signal` with its default action. Never for a host.
pub fn restore_default(signal: c_int) {
    let action = Action::default();
    // SAFETY: reads `action`, which is all zeros: SIG_DFL, and no flags.
    let _ = unsafe { call(libc::SYS_rt_sigaction, [signal as usize, input(&action), 0, SET_SIZE]) };
    change_mask(libc::SIG_UNBLOCK, Some(&Set::default().with(signal)));
}

/// `rt_sigaction`.
/// Makes the whole process ignore every signal that it can. Only for one that is exiting.
pub fn ignore_all() {
    let mut action = Action::default();
    if let Some(handler) = action.get_mut(HANDLER) {
        *handler = libc::SIG_IGN;
    }
    let is_needed = |signal| CANCELLING.contains(&signal) || signal == libc::SIGSYS;
    for signal in (1..=8 * SET_SIZE).filter(|&signal| !is_needed(signal as c_int)) {
        // SAFETY: reads `action`, which names no code to run.
        let _ = unsafe { call(libc::SYS_rt_sigaction, [signal, input(&action), 0, SET_SIZE]) };
    }
}

/// The signals by which glibc and musl cancel a thread.
const CANCELLING: [c_int; 2] = [32, 33];

/// `sigaltstack`.
/// The bytes of stack that are left, if the caller is a handler on an alternate stack.
pub fn room_on_alternate_stack() -> Option<usize> {
    let mut stack = libc::stack_t { ss_sp: core::ptr::null_mut(), ss_flags: 0, ss_size: 0 };
    let here = output(&mut stack);
    // SAFETY: with no new stack, this only fills `stack`.
    unsafe { call(libc::SYS_sigaltstack, [0, here]) }.ok()?;
    (stack.ss_flags & libc::SS_ONSTACK != 0).then(|| here.saturating_sub(stack.ss_sp.addr()))
}

/// `rt_sigprocmask`.
/// Whether reading `length` bytes at `address` is safe, for a length of less than a page.
/// The kernel reads a new mask before it refuses a bad request to set it.
pub fn is_readable(address: usize, length: usize) -> bool {
    [address, address.saturating_add(length.saturating_sub(1))].into_iter().all(|byte| {
        let start = byte / SET_SIZE * SET_SIZE;
        // SAFETY: the kernel checks the address, and the request changes nothing.
        let refusal = unsafe { call(libc::SYS_rt_sigprocmask, [usize::MAX, start, 0, SET_SIZE]) };
        refusal == Err(Errno(libc::EINVAL))
    })
}

/// `prctl(PR_GET_PDEATHSIG)`, which writes an `int`. Whether writing `length` bytes at `address` is
/// safe, for a length from an `int` to a page.
///
/// # Safety
/// The first and the last `int` there are overwritten.
pub unsafe fn is_writable(address: usize, length: usize) -> bool {
    let last = address.saturating_add(length.saturating_sub(size_of::<c_int>()));
    // SAFETY: the kernel checks the address, and the caller lets it write an int there.
    let write = |int| unsafe { call(libc::SYS_prctl, [libc::PR_GET_PDEATHSIG as usize, int]) };
    [address, last].into_iter().all(|int| write(int) != Err(Errno(libc::EFAULT)))
}

/// `kill`, where 0 is the caller's process group.
pub fn send(pid: pid_t, signal: c_int) {
    // SAFETY: takes two numbers.
    let _ = unsafe { call(libc::SYS_kill, [pid as usize, signal as usize]) };
}

/// `rt_sigtimedwait`. Removes a pending `signal`, which must be blocked.
pub fn discard(signal: c_int) {
    let set = Set::default().with(signal);
    // SAFETY: reads the set and the timespec, and is given no siginfo to fill.
    let make = |number, spec| unsafe { call(number, [input(&set), 0, spec, SET_SIZE]) };
    let _ = TimeSyscall(libc::SYS_rt_sigtimedwait, 421).wait(Span::ZERO, &make);
}
