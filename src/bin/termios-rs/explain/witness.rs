//! Two small processes that know what the launcher cannot know of itself.

#![allow(unsafe_code)]

use libc::{c_int, pid_t};
use std::time::Duration;
use std::{fs, ptr, thread};
use termios_rs_core::sys::{directory, file};

/// The fields of a `stat` file of procfs, from the third on.
pub fn stat_fields(directory: &str) -> Vec<String> {
    let text = fs::read(format!("{directory}/stat")).unwrap_or_default();
    let rest = text.rsplit(|&byte| byte == b')').next().unwrap_or_default();
    String::from_utf8_lossy(rest).split_whitespace().map(String::from).collect()
}

/// The value of a line in a `status` file of procfs.
pub fn status_field(directory: &str, name: &str) -> Option<String> {
    let text = String::from_utf8_lossy(&fs::read(format!("{directory}/status")).ok()?).into_owned();
    text.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().into()))
}

pub fn close_all_but(kept: &[c_int]) {
    let mut open = Vec::new();
    directory::find_descriptor(|fd| (!kept.contains(&fd)).then(|| open.push(fd)).and(None::<()>));
    open.into_iter().for_each(file::close);
}

/// A child that has no descriptor, blocks signals as we do, and never outlives us.
pub struct Aide(pub pid_t);

impl Aide {
    fn start(job: impl FnOnce()) -> Option<Self> {
        // SAFETY: this process has one thread, and the calls take numbers.
        unsafe {
            let (parent, pid) = (libc::getpid(), libc::fork());
            if pid == 0 {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                close_all_but(&[]);
                if libc::getppid() == parent {
                    job();
                }
                libc::_exit(0);
            }
            (pid > 0).then_some(Self(pid))
        }
    }

    /// Continues the launcher, which is about to stop, if someone continues the `program` alone.
    pub fn waker(program: pid_t) -> Option<Self> {
        Self::start(|| {
            // SAFETY: it takes numbers. In a group of its own, it is not stopped with the job.
            unsafe { libc::setpgid(0, 0) };
            loop {
                thread::sleep(Duration::from_millis(50));
                if stat_fields(&format!("/proc/{program}")).first().is_none_or(|state| state != "T")
                {
                    // SAFETY: these take numbers.
                    unsafe { libc::kill(libc::getppid(), libc::SIGCONT) };
                }
            }
        })
    }
}

impl Drop for Aide {
    fn drop(&mut self) {
        // SAFETY: these take numbers, and the child has not been collected.
        unsafe {
            libc::kill(self.0, libc::SIGKILL);
            libc::waitpid(self.0, ptr::null_mut(), 0);
        }
    }
}

/// A signal does not say whether it was sent to us or to our group, in which case the program
/// has it already. So a third member of the group blocks every signal, and we see what it gets.
pub struct Witness {
    aide: Option<Aide>,
    /// A bit for each signal that the group has had since we were last at rest.
    heard: u128,
}

impl Witness {
    pub fn new() -> Self {
        // As another program, it gets none of the signals that `killall termios-rs` sends.
        let wait = || {
            let words = [c"sleep".as_ptr(), c"2000000000".as_ptr(), ptr::null()];
            // SAFETY: lists of C strings that end in null, in a child that has one thread.
            unsafe {
                for path in [c"/bin/sleep", c"/usr/bin/sleep"] {
                    libc::execve(path.as_ptr(), words.as_ptr(), words[2..].as_ptr());
                }
                libc::pause();
            }
        };
        Self { aide: Aide::start(wait), heard: 0 }
    }

    fn pending(&self) -> u128 {
        let field =
            self.aide.as_ref().and_then(|it| status_field(&format!("/proc/{}", it.0), "ShdPnd"));
        field.and_then(|bits| u128::from_str_radix(&bits, 16).ok()).unwrap_or(0)
    }

    /// A pending signal stays so, and it takes a new witness to hear it again.
    fn listen(&mut self) {
        if self.pending() != 0 {
            let next = Self::new();
            *self = Self { heard: self.heard | self.pending(), ..next };
        }
    }

    /// Whether a `signal` that we have just had went to the group. A sender such as systemd goes
    /// through the members one by one, so we allow it a moment.
    pub fn has_heard(&mut self, signal: c_int) -> bool {
        (0..10).any(|round| {
            thread::sleep(Duration::from_millis(round.min(1)));
            self.listen();
            self.heard >> (signal - 1) & 1 != 0
        })
    }

    /// For when no signal has come for a while.
    pub fn rest(&mut self) {
        self.heard = 0;
        self.listen();
    }
}
