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

    pub fn has(self, signal: c_int) -> bool {
        let (index, bit) = Self::place(signal);
        self.0.get(index).is_some_and(|word| word & bit != 0)
    }

    /// The signals that are not in this set.
    pub fn absent(self) -> impl Iterator<Item = c_int> {
        (1..=8 * SET_SIZE as c_int).filter(move |&signal| !self.has(signal))
    }

    /// The signals of this set that are not in `other`.
    pub fn without(mut self, other: Self) -> Self {
        self.0.iter_mut().zip(other.0).for_each(|(word, unwanted)| *word &= !unwanted);
        self
    }

    pub fn is_empty(self) -> bool {
        self.0.iter().all(|&word| word == 0)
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

/// Runs `body` with signals *held*: no handler runs, and no cancellation acts. `body` is given the
/// mask that the thread had.
///
/// Beside other threads, an ignored signal stays unblocked. The kernel would queue a blocked one, and
/// wake another thread for it, whose system call would then fail or be cut short.
pub fn with_held<T>(body: impl FnOnce(Set) -> T) -> T {
    let held = if thread::has_others() { Dispositions::read(mask()).to_hold() } else { Set::ALL };
    let own = set_mask(&held);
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
    handler_and_flags(signal).0
}

/// `rt_sigaction`: whether `SIGCHLD` is ignored, or has `SA_NOCLDWAIT`.
pub fn are_children_reaped_unasked() -> bool {
    let (handler, flags) = handler_and_flags(libc::SIGCHLD);
    handler == libc::SIG_IGN || flags & libc::SA_NOCLDWAIT as usize != 0
}

fn handler_and_flags(signal: c_int) -> (libc::sighandler_t, usize) {
    let [first, second, ..] = action(signal);
    if HANDLER == 0 { (first, second) } else { (second, first) }
}

/// What the delivery of a signal does, from the least effect on a wait to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Disposition {
    /// Nothing, by `SIG_IGN` or by default.
    Ignored,
    /// It ends or stops the process.
    Default,
    /// A handler runs that was installed with `SA_RESTART`.
    Restarting,
    /// Any other handler runs.
    Interrupting,
}

/// `rt_sigaction`.
pub fn disposition(signal: c_int) -> Disposition {
    let (handler, flags) = handler_and_flags(signal);
    match (handler, signal) {
        (libc::SIG_IGN, _)
        | (libc::SIG_DFL, libc::SIGCHLD | libc::SIGCONT | libc::SIGURG | libc::SIGWINCH) => {
            Disposition::Ignored
        }
        (libc::SIG_DFL, _) => Disposition::Default,
        _ if flags & libc::SA_RESTART as usize != 0 => Disposition::Restarting,
        _ => Disposition::Interrupting,
    }
}

/// What the signals that a thread does not block would do to it.
#[derive(Clone, Copy, Default)]
pub struct Dispositions {
    ignored: Set,
    /// Whether a signal that may be sent to the whole process has a handler with `SA_RESTART`.
    pub has_restarting: bool,
    /// Whether such a signal has a handler without `SA_RESTART`.
    pub has_interrupting: bool,
}

impl Dispositions {
    /// One `rt_sigaction` for each signal that `mask` lets through.
    pub fn read(mask: Set) -> Self {
        use libc::{SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};
        let mut found = Self::default();
        for signal in mask.absent().filter(|signal| !CANCELLING.contains(signal)) {
            match (disposition(signal), signal) {
                (Disposition::Ignored, _) => found.ignored = found.ignored.with(signal),
                // A fault goes to the thread that has caused it.
                (_, SIGSEGV | SIGBUS | SIGILL | SIGFPE | SIGTRAP | SIGSYS) => {}
                (Disposition::Default, _) => {}
                (Disposition::Restarting, _) => found.has_restarting = true,
                (Disposition::Interrupting, _) => found.has_interrupting = true,
            }
        }
        found
    }

    /// The mask that holds every signal that would have an effect.
    pub fn to_hold(self) -> Set {
        Set::ALL.without(self.ignored)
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
    for signal in (1..=8 * SET_SIZE).filter(|&signal| !CANCELLING.contains(&(signal as c_int))) {
        // SAFETY: reads `action`, which names no code to run.
        let _ = unsafe { call(libc::SYS_rt_sigaction, [signal, input(&action), 0, SET_SIZE]) };
    }
}

/// The signals by which glibc and musl cancel a thread.
pub const CANCELLING: [c_int; 2] = [32, 33];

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

/// `rt_sigtimedwait`. Removes a pending `signal`, which must be blocked.
pub fn discard(signal: c_int) {
    let set = Set::default().with(signal);
    // SAFETY: reads the set and the timespec, and is given no siginfo to fill.
    let make = |number, spec| unsafe { call(number, [input(&set), 0, spec, SET_SIZE]) };
    let _ = TimeSyscall(libc::SYS_rt_sigtimedwait, 421).wait(Span::ZERO, make);
}
