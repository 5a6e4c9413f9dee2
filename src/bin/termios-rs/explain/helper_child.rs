//! The launcher's children, none of which outlives it.

use super::procfs;
use libc::c_int;
use nix::sys::signal::{Signal, kill};
use nix::sys::{prctl, wait};
use nix::unistd::{self, ForkResult, Pid};
use std::thread;
use std::time::Duration;
use termios_rs_core::sys::{directory, file};

pub fn close_all_but(kept: &[c_int]) {
    let mut open = Vec::new();
    directory::find_descriptor(|fd| (!kept.contains(&fd)).then(|| open.push(fd)).and(None::<()>));
    open.into_iter().for_each(file::close);
}

/// Runs `job` in a child that never outlives us, and that exits with the status which `job` returns.
#[allow(unsafe_code)]
pub fn fork(job: impl FnOnce() -> c_int) -> nix::Result<Pid> {
    let parent = unistd::getpid();
    // SAFETY: this process has one thread, so the child may do all that we could. It never returns.
    unsafe {
        if let ForkResult::Parent { child } = unistd::fork()? {
            return Ok(child);
        }
        let _ = prctl::set_pdeathsig(Signal::SIGKILL);
        libc::_exit(if unistd::getppid() == parent { job() } else { 0 })
    }
}

/// A child that has no descriptor, and blocks signals as we do.
pub struct HelperChild(pub Pid);

impl HelperChild {
    pub fn start(job: impl FnOnce()) -> Option<Self> {
        let job = || {
            close_all_but(&[]);
            job();
            0
        };
        fork(job).ok().map(Self)
    }

    /// Continues the launcher, which is about to stop, if someone continues the `program` alone.
    pub fn waker(program: Pid) -> Option<Self> {
        Self::start(|| {
            // In a group of its own, it is not stopped with the job.
            let _ = unistd::setpgid(Pid::this(), Pid::this());
            loop {
                thread::sleep(Duration::from_millis(50));
                if !procfs::is_stopped(program.as_raw().into()) {
                    let _ = kill(unistd::getppid(), Signal::SIGCONT);
                }
            }
        })
    }
}

impl Drop for HelperChild {
    fn drop(&mut self) {
        let _ = kill(self.0, Signal::SIGKILL);
        let _ = wait::waitpid(self.0, None);
    }
}
