//! Signal masks and dispositions, in the kernel's layout.

use super::time::{Span, TimeSyscall};
use super::{Errno, arch, call, id, input, output};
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

    pub fn has(self, signal: c_int) -> bool {
        let (index, bit) = Self::place(signal);
        self.0.get(index).is_some_and(|word| word & bit != 0)
    }

    pub fn others(mut self) -> Self {
        self.0 = self.0.map(|word| !word);
        self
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

/// Runs `body` with every signal blocked, and so with no cancellation either.
/// `body` is given the mask that the thread had.
pub fn with_all_blocked<T>(body: impl FnOnce(Set) -> T) -> T {
    let own = set_mask(&Set::ALL);
    let result = body(own);
    set_mask(&own);
    result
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
    let [first, second, ..] = action(signal);
    if HANDLER == 0 { first } else { second }
}

/// `rt_sigaction`. Whether the handler was installed with `SA_RESTART`.
pub fn restarts(signal: c_int) -> bool {
    let [first, second, ..] = action(signal);
    (if HANDLER == 0 { second } else { first }) & libc::SA_RESTART as usize != 0
}

/// `rt_sigaction`. Whether delivering `signal` would do anything.
pub fn has_effect(signal: c_int) -> bool {
    match handler(signal) {
        libc::SIG_IGN => false,
        libc::SIG_DFL => {
            ![libc::SIGCHLD, libc::SIGCONT, libc::SIGURG, libc::SIGWINCH].contains(&signal)
        }
        _ => true,
    }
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
    for signal in (1..=8 * SET_SIZE).filter(|&signal| !is_cancellation(signal as c_int)) {
        // SAFETY: reads `action`, which names no code to run.
        let _ = unsafe { call(libc::SYS_rt_sigaction, [signal, input(&action), 0, SET_SIZE]) };
    }
}

/// The signals by which glibc and musl cancel a thread.
pub const CANCELLING: [c_int; 2] = [32, 33];

pub fn is_cancellation(signal: c_int) -> bool {
    CANCELLING.contains(&signal)
}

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
    [address, address.saturating_add(length.saturating_sub(size_of::<c_int>()))].into_iter().all(
        |int| {
            // SAFETY: the kernel checks the address, and the caller lets it write an int there.
            let result = unsafe { call(libc::SYS_prctl, [libc::PR_GET_PDEATHSIG as usize, int]) };
            result != Err(Errno(libc::EFAULT))
        },
    )
}

/// `kill`, where 0 is the caller's process group.
pub fn send(pid: pid_t, signal: c_int) {
    // SAFETY: takes two numbers.
    let _ = unsafe { call(libc::SYS_kill, [pid as usize, signal as usize]) };
}

/// Room for a siginfo, which the kernel fills.
type Info = core::mem::MaybeUninit<[u64; 16]>;

fn take_into(info: &mut Info, set: &Set, time: Span) -> Option<c_int> {
    let (set, info) = (input(set), output(info));
    // SAFETY: reads the set and the timespec, and fills a siginfo of 128 bytes.
    let taken = TimeSyscall(libc::SYS_rt_sigtimedwait, 421)
        .wait(time, |number, spec| unsafe { call(number, [set, info, spec, SET_SIZE]) });
    taken.ok().map(|signal| signal as c_int)
}

/// `rt_sigtimedwait`. Removes a pending `signal`, which must be blocked.
pub fn discard(signal: c_int) {
    take_into(&mut Info::uninit(), &Set::default().with(signal), Span::ZERO);
}

/// `rt_sigtimedwait`. Sleeps, with whatever signals are held staying so. A handler ends it.
pub fn pause(time: Span) {
    take_into(&mut Info::uninit(), &Set::default(), time);
}

/// `rt_sigtimedwait` and `rt_tgsigqueueinfo`.
/// Waits up to `time` for one of `set`, which must be blocked, and says which came.
/// It is left pending for this thread, as its sender made it. Unlike a thread that
/// merely blocks a signal, one that waits here is not passed over for another.
pub fn listen(set: &Set, time: Span) -> Option<c_int> {
    let mut info = Info::uninit();
    let signal = take_into(&mut info, set, time)?;
    let (pid, tid) = (id(libc::SYS_getpid), id(libc::SYS_gettid));
    let arguments = [pid as usize, tid as usize, signal as usize, input(&info)];
    // SAFETY: reads the siginfo that the kernel has just filled.
    let _ = unsafe { call(libc::SYS_rt_tgsigqueueinfo, arguments) };
    Some(signal)
}
