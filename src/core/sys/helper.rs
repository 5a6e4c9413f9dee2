//! A short-lived process that shares our memory. Some waits in the kernel end only on a signal, and we
//! may not use the host's. So a helper makes such a call, and is killed when the time is up.
//!
//! It has no exit signal, so the host gets no `SIGCHLD`, and only a wait with `__WALL` sees it. It leaves
//! its result in memory, so nothing is lost if the host reaps it first.

use super::signal::{self, Set};
use super::text::{Text, stat_fields, whole};
use super::time::{self, Span, now};
use super::{
    Cancel, Errno, Fd, Result, call, decode, file, keeping_errno, output, ppoll, process, tty,
};
use core::ffi::c_void;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};
use libc::{c_int, c_long, pid_t};

const STACK: usize = 64 * 1024;
/// Some calling conventions let a function write just above its stack pointer.
const HEADROOM: usize = 256;
/// The shortest and the longest sleep between two looks at a helper.
const SHORTEST_NAP: Span = Span::micros(20);
const LONGEST_NAP: Span = Span::micros(250);
const NO_RESULT: c_int = -1;

// C only passes the `Shared` on.
#[allow(improper_ctypes)]
unsafe extern "C" {
    fn termios_rs_sys_clone(
        flags: c_long,
        stack: *mut c_void,
        enter: extern "C" fn(&Shared) -> c_int,
        shared: &Shared,
    ) -> isize;
}

/// What a helper can do. It has no thread state of its own and may be killed at any instruction, so
/// each job is a few raw system calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Job {
    /// Nothing, which shows whether a helper can be started.
    Nothing,
    /// The kernel's drain.
    Drain(Fd),
    /// The last close of a descriptor, which the caller gives up even if no helper can be started.
    Close(Fd),
    /// Stops itself by `SIGTSTP`, which the kernel drops for a member of an orphaned group.
    Stop,
    /// Runs [`Job::Stop`] in a helper of its own, and so takes the `SIGCHLD` of the stop in the host's
    /// place. It fails with `EIO` if the group is orphaned.
    CheckGroup,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The job has run to its end, with this result.
    Finished(Result),
    /// The job was still waiting when the caller's time was up.
    Killed,
    /// Someone else has stopped or killed the helper, which says nothing of its job.
    Lost,
}

/// It lies at the top of the helper's stack, so it lasts for as long as the helper does.
#[repr(C)]
struct Shared {
    /// 0 or an error number, once the job is done.
    result: AtomicI32,
    job: Job,
    parent: pid_t,
    /// For [`Job::Close`]: whether the parent has closed its copy, and whether the helper is closing its own.
    is_released: AtomicBool,
    is_closing: AtomicBool,
}

/// A helper that is running.
pub struct HelperChild<'a> {
    pid: pid_t,
    shared: &'a Shared,
}

extern "C" fn enter(shared: &Shared) -> c_int {
    signal::set_mask(&Set::ALL);
    let die_with_parent = [libc::PR_SET_PDEATHSIG as usize, libc::SIGKILL as usize];
    // SAFETY: takes two numbers, and concerns only the helper.
    let _ = unsafe { call(libc::SYS_prctl, die_with_parent) };
    if process::parent() == shared.parent {
        shared.result.store(work(shared).err().map_or(0, |error| error.0), SeqCst);
    }
    loop {
        // SAFETY: ends the helper, which is a process of its own and has nothing to drop.
        let _ = unsafe { call(libc::SYS_exit, [0]) };
    }
}

fn work(shared: &Shared) -> Result {
    match shared.job {
        Job::Nothing => {}
        Job::Drain(fd) => {
            // A `SIGSTOP` for the host's group would earn the host a `SIGCHLD`, so we leave that group.
            // SAFETY: takes two numbers, and concerns only the helper.
            let _ = unsafe { call(libc::SYS_setpgid, [0, 0]) };
            return tty::drain(fd, Cancel::Never);
        }
        Job::Close(fd) => {
            while !shared.is_released.load(SeqCst) {
                ppoll::pause(LONGEST_NAP);
            }
            shared.is_closing.store(true, SeqCst);
            file::close(fd);
        }
        Job::Stop => {
            signal::restore_default(libc::SIGTSTP);
            signal::send(process::pid(), libc::SIGTSTP);
        }
        Job::CheckGroup if start(Job::Stop, &mut |_| false) == Ok(Ending::Finished(Ok(()))) => {
            return Err(Errno(libc::EIO));
        }
        Job::CheckGroup => {}
    }
    Ok(())
}

/// `clone`. Has a helper do `job`, and kills it once `is_time_up` says so. Signals are blocked throughout.
/// It fails if the process may not start a helper, as under `RLIMIT_NPROC` or a seccomp filter.
pub fn run(job: Job, is_time_up: &mut dyn FnMut(&HelperChild) -> bool) -> Result<Ending> {
    // A helper that could not be reaped would be left behind. We are no child of our own, so only a
    // refusal of `wait4` gives another error here.
    match wait(process::pid(), libc::WNOHANG) {
        State::Gone => signal::with_blocked(|_| start(job, is_time_up)),
        _ => Err(Errno(libc::EPERM)),
    }
}

/// Whether the process may start a helper.
pub fn can_start() -> bool {
    run(Job::Nothing, &mut |_| false).is_ok()
}

fn start(job: Job, is_time_up: &mut dyn FnMut(&HelperChild) -> bool) -> Result<Ending> {
    let release = || {
        if let Job::Close(fd) = job {
            file::close(fd);
        }
    };
    let stack = map_stack().inspect_err(|_| release())?;
    let place = stack.wrapping_byte_add(STACK - HEADROOM).cast::<Shared>();
    let [is_released, is_closing] = [const { AtomicBool::new(false) }; 2];
    let (result, parent) = (AtomicI32::new(NO_RESULT), process::pid());
    // SAFETY: the place is aligned and inside our new mapping, which is unmapped only below.
    let shared = unsafe {
        place.write(Shared { result, job, parent, is_released, is_closing });
        &*place
    };
    // A close must be that of the helper's own copy of the descriptor.
    let flags = libc::CLONE_VM | if matches!(job, Job::Close(_)) { 0 } else { libc::CLONE_FILES };
    let top = place.cast::<c_void>().wrapping_byte_sub(HEADROOM);
    // SAFETY: the helper uses only the mapping, which stays for as long as the helper may be there.
    let pid = decode(unsafe { termios_rs_sys_clone(flags.into(), top, enter, shared) });
    release();
    shared.is_released.store(true, SeqCst);
    let ending = pid.map(|pid| HelperChild { pid: pid as pid_t, shared }.supervise(is_time_up));
    if ending != Ok(None) {
        // SAFETY: the mapping is ours, and no helper was started on it or `wait4` has seen it end.
        let _ = unsafe { call(libc::SYS_munmap, [stack as usize, STACK]) };
    }
    ending.map(|ending| ending.unwrap_or(Ending::Lost))
}

fn map_stack() -> Result<*mut c_void> {
    keeping_errno(|| {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK;
        // SAFETY: a new mapping, wherever the kernel likes.
        let stack = unsafe { libc::mmap(null_mut(), STACK, access, kind, -1, 0) };
        if stack == libc::MAP_FAILED { Err(errno::errno()) } else { Ok(stack) }
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Running,
    Stopped,
    Gone,
    /// `wait4` has failed, which says nothing of the helper.
    Unknown,
}

impl HelperChild<'_> {
    /// `None` if the helper may still be there.
    fn supervise(&self, is_time_up: &mut dyn FnMut(&Self) -> bool) -> Option<Ending> {
        let (start, mut state) = (now(), State::Running);
        while state == State::Running && !is_time_up(self) {
            ppoll::pause(((now() - start) / 8).max(SHORTEST_NAP).min(LONGEST_NAP));
            state = wait(self.pid, libc::WNOHANG | libc::WUNTRACED);
        }
        let was_running = state == State::Running;
        while state != State::Gone {
            signal::send(self.pid, libc::SIGKILL);
            state = Some(wait(self.pid, 0)).filter(|&it| it != State::Unknown)?;
        }
        Some(match self.shared.result.load(SeqCst) {
            NO_RESULT if was_running => Ending::Killed,
            NO_RESULT => Ending::Lost,
            0 => Ending::Finished(Ok(())),
            error => Ending::Finished(Err(Errno(error))),
        })
    }

    /// Whether a [`Job::Close`] has come to its close. Killed any sooner, the helper would close as it
    /// exits, where no signal ends the wait.
    pub fn is_closing(&self) -> bool {
        self.shared.is_closing.load(SeqCst)
    }

    /// Whether it waits for something that a signal could end, unlike a bus transfer. `None` without
    /// a procfs of our own PID namespace.
    pub fn is_asleep(&self) -> Option<bool> {
        let (mut path, mut stat) = ([0; 32], [0; 64]);
        let mut name = Text::new(&mut path);
        name.add("/proc/").number(self.pid).add("/stat");
        let mut fields = stat_fields(file::start_of(name.into_c_str()?, &mut stat)?);
        let (state, parent) = (fields.next()?, whole(fields.next()?)?);
        (parent == self.shared.parent as u64).then_some(state == b"S")
    }

    /// `clock_gettime` on its CPU clock, which is 0 until it has first left the processor.
    pub fn cpu_time(&self) -> Span {
        time::cpu_time(self.pid)
    }
}

/// `wait4`, with these `options`.
fn wait(pid: pid_t, options: c_int) -> State {
    let mut status: c_int = 0;
    let options = (options | libc::__WCLONE) as usize;
    let arguments = [pid as usize, output(&mut status), options, 0];
    // SAFETY: fills `status`.
    match unsafe { call(libc::SYS_wait4, arguments) } {
        Ok(0) | Err(Errno(libc::EINTR)) => State::Running,
        Ok(_) if libc::WIFSTOPPED(status) => State::Stopped,
        // The host may have reaped it.
        Ok(_) | Err(Errno(libc::ECHILD)) => State::Gone,
        Err(_) => State::Unknown,
    }
}
