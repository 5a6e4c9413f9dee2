//! A short-lived process that shares our memory.
//!
//! It has no exit signal, so the host gets no `SIGCHLD` and its `wait` does not
//! see it. Hold signals around it: it inherits the mask, and must run no handler.

use super::text::{Text, stat_fields, whole};
use super::time::{self, Span};
use super::{Errno, Result, call, decode, file, keeping_errno, output, process, signal};
use core::ffi::c_void;
use core::ptr::null_mut;
use libc::{c_int, c_long, pid_t};

const STACK: usize = 64 * 1024;
/// Some calling conventions let a function write just above its stack pointer.
const HEADROOM: usize = 256;

// C only passes the `Start` on.
#[allow(improper_ctypes)]
unsafe extern "C" {
    fn termios_rs_sys_clone(
        flags: c_long,
        stack: *mut c_void,
        job: extern "C" fn(&Start) -> c_int,
        start: &Start,
    ) -> isize;
}

/// Whether the helper uses our table of descriptors, or starts with a copy.
#[derive(Clone, Copy)]
pub enum Descriptors {
    Shared = libc::CLONE_FILES as isize,
    Copied = 0,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Running,
    Stopped,
    Exited(c_int),
    /// Someone else killed it or collected it.
    Lost,
}

pub struct Helper {
    pid: pid_t,
    state: State,
}

struct Start<'a> {
    job: &'a (dyn Fn() -> c_int + Sync),
    parent: pid_t,
}

extern "C" fn enter(start: &Start) -> c_int {
    let die_with_parent = [libc::PR_SET_PDEATHSIG as usize, libc::SIGKILL as usize];
    // SAFETY: takes two numbers, and concerns only the helper.
    let _ = unsafe { call(libc::SYS_prctl, die_with_parent) };
    let status = if process::parent() == start.parent { (start.job)() } else { libc::ESRCH };
    loop {
        // SAFETY: ends the helper, which is a process of its own and has nothing to drop.
        let _ = unsafe { call(libc::SYS_exit, [status as usize]) };
    }
}

impl Helper {
    /// `clone`. Runs `job` in a helper and `body` here, then ends the helper if need be.
    /// The job has no thread state of its own, so it makes only raw system calls.
    pub fn run<T>(
        descriptors: Descriptors,
        job: &(dyn Fn() -> c_int + Sync),
        body: impl FnOnce(&mut Self) -> T,
    ) -> Result<T> {
        let parent = process::pid();
        let start = Start { job, parent };
        let stack = keeping_errno(|| {
            let access = libc::PROT_READ | libc::PROT_WRITE;
            let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK;
            // SAFETY: a new mapping, wherever the kernel likes.
            let stack = unsafe { libc::mmap(null_mut(), STACK, access, kind, -1, 0) };
            if stack == libc::MAP_FAILED { Err(errno::errno()) } else { Ok(stack) }
        })?;
        let (flags, top) =
            (libc::CLONE_VM | descriptors as c_int, stack.wrapping_byte_add(STACK - HEADROOM));
        // SAFETY: the helper is gone before its stack and `start` are.
        let pid = decode(unsafe { termios_rs_sys_clone(flags.into(), top, enter, &start) });
        let result = pid.map(|pid| pid as pid_t).map(|pid| {
            let state = State::Running;
            let mut helper = Self { pid, state };
            let result = body(&mut helper);
            while matches!(helper.state, State::Running | State::Stopped) {
                signal::send(pid, libc::SIGKILL);
                helper.wait(0);
            }
            result
        });
        // SAFETY: the mapping is ours, and nothing runs on it any more.
        let _ = unsafe { call(libc::SYS_munmap, [stack as usize, STACK]) };
        result
    }

    pub fn state(&self) -> State {
        self.state
    }

    /// Whether it waits for something that a signal could end, unlike a bus transfer. `None` without
    /// a procfs of our own PID namespace.
    pub fn is_asleep(&self) -> Option<bool> {
        let (mut path, mut stat) = ([0; 32], [0; 64]);
        let mut name = Text::new(&mut path);
        name.add("/proc/").number(self.pid).add("/stat");
        let mut fields = stat_fields(file::start_of(name.into_c_str()?, &mut stat)?);
        let (state, parent) = (fields.next()?, whole(fields.next()?)?);
        (parent == process::pid() as u64).then_some(!matches!(state, b"R" | b"D" | b"Z"))
    }

    /// `clock_gettime` on its CPU clock, which is 0 until it has first left the processor.
    pub fn cpu_time(&self) -> Span {
        time::cpu_time(self.pid)
    }

    /// `wait4`, with these `options`.
    pub fn wait(&mut self, options: c_int) -> State {
        let mut status: c_int = 0;
        let options = (options | libc::__WCLONE) as usize;
        // SAFETY: fills `status`, and is given no rusage to fill.
        let result =
            unsafe { call(libc::SYS_wait4, [self.pid as usize, output(&mut status), options]) };
        self.state = match result {
            Ok(0) | Err(Errno(libc::EINTR)) => State::Running,
            Ok(_) if libc::WIFSTOPPED(status) => State::Stopped,
            Ok(_) if libc::WIFEXITED(status) => State::Exited(libc::WEXITSTATUS(status)),
            _ => State::Lost,
        };
        self.state
    }
}

/// `setpgid`. Takes a helper out of reach of a `SIGSTOP` for the host's group, which would
/// earn the host a `SIGCHLD`.
pub fn leave_group() {
    // SAFETY: takes two numbers, and concerns only the caller.
    let _ = unsafe { call(libc::SYS_setpgid, [0, 0]) };
}
