//! The program as a child that nobody can tell from the launcher. It stays in our process group
//! and so keeps the terminal; its stops, its signals and its end become ours.

#![allow(unsafe_code)]

use floors::sys::{Fd, directory, file};
use libc::{
    SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP, SIGTTIN, SIGTTOU, c_int, pid_t,
};
use std::time::{Duration, Instant};
use std::{fs, io, mem, ptr};

/// How long an interrupted program may take over its exit before we go on without it.
const PATIENCE: Duration = Duration::from_millis(500);
/// `PF_EXITING`, in the flags of `/proc/PID/stat`.
const EXITING: u64 = 4;

pub struct Child {
    pub pid: pid_t,
    /// When a signal from outside last asked the program to end.
    interrupted: Option<Instant>,
    is_told_to_stop: bool,
}

pub enum Event {
    None,
    /// Job control has stopped it, by that signal.
    Stopped(c_int),
    /// With a status as `waitpid` gives it.
    Ended(c_int),
}

fn signals(all: bool, one: Option<c_int>) -> libc::sigset_t {
    // SAFETY: the set is all integers, and these functions only fill it.
    unsafe {
        let mut set = mem::zeroed();
        if all {
            libc::sigfillset(&mut set);
        }
        one.inspect(|&signal| _ = libc::sigaddset(&mut set, signal));
        set
    }
}

/// The fields of a `stat` file of procfs, from the third on.
pub fn stat_fields(directory: &str) -> Vec<String> {
    let text = fs::read(format!("{directory}/stat")).unwrap_or_default();
    let rest = text.rsplit(|&byte| byte == b')').next().unwrap_or_default();
    String::from_utf8_lossy(rest).split_whitespace().map(String::from).collect()
}

/// Takes a signal's default action ourselves.
pub fn suffer(signal: c_int) {
    let set = signals(false, Some(signal));
    // SAFETY: each call takes numbers and a set, and concerns only this process.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::kill(libc::getpid(), signal);
        libc::sigprocmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
        libc::sigprocmask(libc::SIG_BLOCK, &set, ptr::null_mut());
    }
}

/// Dies as the program did, or returns its exit status.
pub fn end_alike(status: c_int) -> c_int {
    if !libc::WIFSIGNALED(status) {
        return libc::WEXITSTATUS(status);
    }
    // SAFETY: takes numbers. Our core would be of no use, and could replace the program's.
    unsafe { libc::prctl(libc::PR_SET_DUMPABLE, 0) };
    suffer(libc::WTERMSIG(status));
    128 + libc::WTERMSIG(status)
}

impl Child {
    /// Runs `exec` in a child. We give up every descriptor but stderr and `ours`: a pipe's
    /// end and a port's last close must be the program's.
    pub fn start(exec: impl FnOnce() -> c_int, ours: &[Fd]) -> io::Result<Self> {
        let mut mask = signals(false, None);
        // SAFETY: this process has one thread, and the child gets back all that we change.
        let pid = unsafe {
            libc::sigprocmask(libc::SIG_BLOCK, &signals(true, None), &mut mask);
            let on_child = libc::signal(SIGCHLD, libc::SIG_DFL);
            let pid = libc::fork();
            if pid == 0 {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                libc::signal(SIGCHLD, on_child);
                libc::sigprocmask(libc::SIG_SETMASK, &mask, ptr::null_mut());
                libc::_exit(exec());
            }
            pid
        };
        if pid < 0 {
            return Err(io::Error::last_os_error());
        }
        let mut open = Vec::new();
        directory::find_descriptor(|fd| {
            (fd != 2 && !ours.contains(&fd)).then(|| open.push(fd)).and(None::<()>)
        });
        open.into_iter().for_each(file::close);
        Ok(Self { pid, interrupted: None, is_told_to_stop: false })
    }

    pub fn was_interrupted(&self) -> bool {
        self.interrupted.is_some()
    }

    /// Waits up to `time` for a signal, and says what has become of the program.
    pub fn wait(&mut self, time: Duration) -> Event {
        let mut status = 0;
        // SAFETY: the structures are all integers, and each call fills the one that it is given.
        let pid = unsafe {
            let (mut info, mut spec): (libc::siginfo_t, libc::timespec) = mem::zeroed();
            spec.tv_nsec = time.subsec_nanos() as _;
            if libc::sigtimedwait(&signals(true, None), &mut info, &spec) > 0 {
                self.pass_on(info.si_signo, (info.si_code <= 0).then(|| info.si_pid()));
            }
            libc::waitpid(self.pid, &mut status, libc::WNOHANG | libc::WUNTRACED)
        };
        match libc::WSTOPSIG(status) {
            _ if pid != self.pid => self.status_while_exiting().map_or(Event::None, Event::Ended),
            _ if !libc::WIFSTOPPED(status) => Event::Ended(status),
            // Whoever stopped the program alone will continue it alone.
            SIGSTOP if !mem::take(&mut self.is_told_to_stop) => Event::None,
            signal => Event::Stopped(signal),
        }
    }

    /// `sender` is `None` for the kernel.
    fn pass_on(&mut self, signal: c_int, sender: Option<pid_t>) {
        // SAFETY: these take numbers.
        let (us, leader) = unsafe { (libc::getpid(), libc::getsid(0)) };
        let is_ours_alone = match (signal, sender) {
            (_, Some(sender)) => sender != us && sender != self.pid,
            // A terminal signals the whole group, but hangs up on a session's leader alone.
            (SIGHUP | libc::SIGCONT, None) => us == leader,
            (SIGCHLD | SIGINT | SIGQUIT | SIGTSTP | SIGTTIN | SIGTTOU | libc::SIGWINCH, None) => {
                false
            }
            (_, None) => true,
        };
        if is_ours_alone {
            // SAFETY: takes numbers, and the child has not been collected.
            unsafe { libc::kill(self.pid, signal) };
        }
        self.is_told_to_stop |= signal == SIGTSTP;
        if matches!(signal, SIGINT | SIGQUIT | SIGTERM | SIGHUP) {
            self.interrupted = Some(Instant::now());
        }
    }

    /// No signal ends the kernel's wait at exit, but the status is settled by then.
    fn status_while_exiting(&self) -> Option<c_int> {
        self.interrupted.filter(|time| time.elapsed() > PATIENCE)?;
        let fields = stat_fields(&format!("/proc/{}", self.pid));
        let number = |field: usize| fields.get(field - 3)?.parse::<u64>().ok();
        let is_alone = number(20) == Some(1);
        (is_alone && number(9)? & EXITING != 0).then(|| number(52).map(|status| status as c_int))?
    }
}
