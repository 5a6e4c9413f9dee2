//! A short-lived process that shares our memory and descriptors.
//!
//! It has no exit signal, so the host gets no `SIGCHLD` and its `wait` does not
//! see it. Hold signals around it: it inherits the mask, and must run no handler.

use super::{Errno, Result, call, keeping_errno, output, process, signal};
use core::ffi::c_void;
use core::ptr::{from_ref, null_mut};
use libc::{c_int, pid_t};

const STACK: usize = 64 * 1024;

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

extern "C" fn enter(start: *mut c_void) -> c_int {
    // SAFETY: `run` passed its own `Start`, and does not return while we live.
    let start = unsafe { &*start.cast::<Start>() };
    let die_with_parent = [libc::PR_SET_PDEATHSIG as usize, libc::SIGKILL as usize];
    // SAFETY: takes two numbers, and concerns only the helper.
    let _ = unsafe { call(libc::SYS_prctl, die_with_parent) };
    if process::parent() != start.parent {
        return libc::ESRCH;
    }
    (start.job)()
}

impl Helper {
    /// Runs `job` in a helper and `body` here, then ends the helper if need be.
    /// The job has no thread state of its own, so it makes only raw system calls.
    pub fn run<T>(
        job: &(dyn Fn() -> c_int + Sync),
        body: impl FnOnce(&mut Self) -> T,
    ) -> Result<T> {
        let parent = process::pid();
        let start = Start { job, parent };
        let (stack, pid) = keeping_errno(|| {
            let access = libc::PROT_READ | libc::PROT_WRITE;
            let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_STACK;
            // SAFETY: a new mapping, wherever the kernel likes.
            let stack = unsafe { libc::mmap(null_mut(), STACK, access, kind, -1, 0) };
            if stack == libc::MAP_FAILED {
                return Err(errno::errno());
            }
            let (top, start) = (stack.wrapping_byte_add(STACK), from_ref(&start).cast_mut());
            let shared = libc::CLONE_VM | libc::CLONE_FILES;
            // SAFETY: the helper is gone before its stack and `start` are.
            let pid = unsafe { libc::clone(enter, top, shared, start.cast()) };
            Ok((stack, if pid < 0 { Err(errno::errno()) } else { Ok(pid) }))
        })?;
        let result = pid.map(|pid| {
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

    /// `options` are those of `waitpid`.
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

/// Takes a helper out of reach of a `SIGSTOP` for the host's group, which would
/// earn the host a `SIGCHLD`.
pub fn leave_group() {
    // SAFETY: takes two numbers, and concerns only the caller.
    let _ = unsafe { call(libc::SYS_setpgid, [0, 0]) };
}
