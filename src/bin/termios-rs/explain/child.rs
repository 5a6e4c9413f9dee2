//! The program as a child that nobody can tell from the launcher. It stays in our process group
//! and so keeps the terminal; its stops, its signals and its end become ours.

#![allow(unsafe_code)]

use super::witness::{Aide, Witness, close_all_but, stat_fields};
use libc::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGTTIN, SIGTTOU, c_int, pid_t};
use std::time::{Duration, Instant};
use std::{io, mem, ptr};
use termios_rs_core::sys::{Fd, file, tty};

/// How long an interrupted program may take over its exit before we go on without it.
const PATIENCE: Duration = Duration::from_millis(500);
/// `PF_EXITING`, in the flags of `/proc/PID/stat`.
const EXITING: u64 = 4;

pub struct Child {
    pub pid: pid_t,
    /// When a signal from outside last asked the program to end.
    interrupted: Option<Instant>,
    witness: Witness,
    /// The last process that was to wake us.
    waker: Option<pid_t>,
}

pub enum Event {
    None,
    /// It has stopped, by that signal.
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

/// Takes a signal's default action ourselves.
fn suffer(signal: c_int) {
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

fn on_terminal<T>(body: impl FnOnce(Fd) -> Option<T>) -> Option<T> {
    file::lend(file::open(c"/dev/tty", libc::O_RDONLY), body).ok()?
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
        close_all_but(&[ours, &[2]].concat());
        Ok(Self { pid, interrupted: None, witness: Witness::new(), waker: None })
    }

    /// The process groups of the launcher and of the program.
    fn groups(&self) -> (pid_t, pid_t) {
        // SAFETY: it takes a number.
        (tty::own_group(), unsafe { libc::getpgid(self.pid) })
    }

    /// Whether the program has made a group of its own and left the terminal to ours, as `timeout`
    /// does. Started by a shell, it would have led the foreground group already.
    pub fn has_left_the_foreground(&self) -> bool {
        let (ours, its) = self.groups();
        its > 0 && its != ours && on_terminal(tty::foreground_group) == Some(ours)
    }

    /// Stops as the program has, and returns once either is continued.
    pub fn stop_alike(&mut self, signal: c_int) {
        let (ours, its) = self.groups();
        let had_terminal = its != ours && on_terminal(tty::foreground_group) == Some(its);
        let waker = Aide::waker(self.pid);
        self.waker = waker.as_ref().map(|it| it.0);
        suffer(signal);
        // A shell gives the terminal back to the group that it knows.
        if had_terminal && on_terminal(tty::foreground_group) == Some(ours) {
            // SAFETY: it takes numbers.
            on_terminal(|fd| Some(unsafe { libc::tcsetpgrp(fd, its) }));
        }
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
            match libc::sigtimedwait(&signals(true, None), &mut info, &spec) {
                ..=0 => self.witness.rest(),
                signal => self.pass_on(signal, (info.si_code <= 0).then(|| info.si_pid())),
            }
            libc::waitpid(self.pid, &mut status, libc::WNOHANG | libc::WUNTRACED)
        };
        match libc::WSTOPSIG(status) {
            _ if pid != self.pid => self.status_while_exiting().map_or(Event::None, Event::Ended),
            _ if !libc::WIFSTOPPED(status) => Event::Ended(status),
            signal => Event::Stopped(signal),
        }
    }

    /// `sender` is `None` for the kernel.
    fn pass_on(&mut self, signal: c_int, sender: Option<pid_t>) {
        // SAFETY: these take numbers.
        let (us, leader) = unsafe { (libc::getpid(), libc::getsid(0)) };
        let is_ours_alone = match (signal, sender) {
            (_, Some(sender)) if [Some(us), Some(self.pid), self.waker].contains(&Some(sender)) => {
                false
            }
            (_, Some(_)) => self.groups().0 != self.groups().1 || !self.witness.has_heard(signal),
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
