//! The program as a child that nobody can tell from the launcher. It stays in our process group
//! and so keeps the terminal, unless we lead a session that has none. Its stops, its signals and its end become ours.

use super::helper_child::{HelperChild, close_all_but, fork};
use super::procfs;
use super::signal_sentinel::SignalSentinel;
use libc::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGTTIN, SIGTTOU, c_int};
use nix::fcntl::OFlag;
use nix::sys::prctl;
use nix::sys::signal::SigSet;
use nix::unistd::{self, Pid};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};
use std::{io, mem};
use termios_rs_core::port::sysfs;
use termios_rs_core::sys::Fd;
use termios_rs_core::sys::signal::{self, Set};

/// How long an interrupted program may take over its exit before we go on without it.
const PATIENCE: Duration = Duration::from_millis(500);
/// `PF_EXITING`, in the flags of `/proc/PID/stat`.
const EXITING: u64 = 4;

pub struct Child {
    pub pid: Pid,
    /// When a signal from outside last asked the program to end.
    interrupted: Option<Instant>,
    /// One in our group, and if the program leads a session in our place, a second outside it. What that gets too
    /// was sent to each process of a service, the program among them.
    sentinels: Vec<SignalSentinel>,
    /// The last process that was to wake us.
    waker: Option<Pid>,
}

pub enum Event {
    None,
    /// It has stopped, by that signal.
    Stopped(c_int),
    /// With a status as `waitpid` gives it.
    Ended(c_int),
}

/// A signal that we have taken.
struct Received {
    signal: c_int,
    /// `None` for the kernel.
    sender: Option<Pid>,
    /// The value that came with it from `sigqueue`.
    value: Option<libc::sigval>,
}

/// `sigtimedwait`, for any signal.
#[allow(unsafe_code)]
fn take_signal(time: Duration) -> Option<Received> {
    // SAFETY: the structures are all integers, and the call fills `info`. Its code says whether a
    // process has sent the signal, and then the fields that we read are set.
    unsafe {
        let (mut info, mut spec): (libc::siginfo_t, libc::timespec) = mem::zeroed();
        spec.tv_nsec = time.subsec_nanos() as _;
        let signal = libc::sigtimedwait(SigSet::all().as_ref(), &mut info, &spec);
        let sender = (info.si_code <= 0).then(|| Pid::from_raw(info.si_pid()));
        let value = (info.si_code == libc::SI_QUEUE).then(|| info.si_value());
        (signal > 0).then_some(Received { signal, sender, value })
    }
}

/// Takes a signal's default action ourselves.
fn take_default_action(signal: c_int) {
    signal::send(Pid::this().as_raw(), signal);
    signal::restore_default(signal);
    signal::set_mask(&Set::ALL);
}

/// Dies as the program did, or returns its exit status.
pub fn mirror_exit(status: c_int) -> c_int {
    if !libc::WIFSIGNALED(status) {
        return libc::WEXITSTATUS(status);
    }
    // Our core would be of no use, and could replace the program's.
    let _ = prctl::set_dumpable(false);
    take_default_action(libc::WTERMSIG(status));
    128 + libc::WTERMSIG(status)
}

fn terminal() -> Option<File> {
    use std::os::unix::fs::OpenOptionsExt;
    File::options().read(true).custom_flags(libc::O_NONBLOCK).open("/dev/tty").ok()
}

fn foreground_group() -> Option<Pid> {
    unistd::tcgetpgrp(terminal()?).ok()
}

impl Child {
    /// Runs `exec` in a child. We give up every descriptor but stderr and `ours`: a pipe's
    /// end and a port's last close must be the program's.
    #[allow(unsafe_code)]
    pub fn start(exec: impl FnOnce() -> c_int, ours: &[Fd]) -> io::Result<Self> {
        let (mask, on_child) = (signal::mask(), signal::handler(SIGCHLD));
        signal::restore_default(SIGCHLD);
        signal::set_mask(&Set::ALL);
        // Only a session's leader gets a controlling terminal by opening a port.
        let leads_session =
            unistd::getsid(None) == Ok(Pid::this()) && sysfs::controlling_terminal() == Some(0);
        // The program waits for a byte from this pipe. If it ran before the sentinels, a signal to the
        // group could be taken for one to us alone, and so reach it twice.
        let (reader, writer) = unistd::pipe2(OFlag::O_CLOEXEC)?;
        let pid = fork(|| {
            if leads_session {
                let _ = unistd::setsid();
            }
            let _ = unistd::read(&reader, &mut [0]);
            // SAFETY: we have installed no handler, so this is `SIG_DFL` or `SIG_IGN`.
            unsafe { libc::signal(SIGCHLD, on_child) };
            signal::set_mask(&mask);
            exec()
        })?;
        close_all_but(&[ours, &[2, reader.as_raw_fd(), writer.as_raw_fd()]].concat());
        let mut sentinels = vec![SignalSentinel::new(false)];
        sentinels.extend(leads_session.then(|| SignalSentinel::new(true)));
        unistd::write(&writer, &[0])?;
        Ok(Self { pid, interrupted: None, sentinels, waker: None })
    }

    /// The process group that the program has made for itself, if it has.
    fn own_group(&self) -> Option<Pid> {
        unistd::getpgid(Some(self.pid)).ok().filter(|&group| group != unistd::getpgrp())
    }

    /// Started by a shell, the program would lead the foreground group as we do, and to make a group of
    /// its own would change nothing. So we give such a group the terminal, and say whether we have.
    pub fn keep_in_foreground(&self) -> bool {
        let is_ours =
            |_: &Pid| unistd::getpgrp() == Pid::this() && foreground_group() == Some(Pid::this());
        let given = self.own_group().filter(is_ours).and_then(|group| Some((group, terminal()?)));
        let given = given.filter(|(group, terminal)| unistd::tcsetpgrp(terminal, *group).is_ok());
        given.inspect(|(group, _)| signal::send(-group.as_raw(), libc::SIGCONT)).is_some()
    }

    /// Stops as the program has, and returns once either is continued.
    pub fn mirror_stop(&mut self, signal: c_int) {
        let had_terminal = self.own_group().filter(|&group| foreground_group() == Some(group));
        let waker = HelperChild::waker(self.pid);
        self.waker = waker.as_ref().map(|it| it.0);
        take_default_action(signal);
        // A shell gives the terminal back to the group that it knows.
        if let Some(group) = had_terminal.filter(|_| foreground_group() == Some(unistd::getpgrp()))
        {
            terminal().map(|terminal| unistd::tcsetpgrp(terminal, group));
        }
    }

    pub fn was_interrupted(&self) -> bool {
        self.interrupted.is_some()
    }

    /// Waits up to `time` for a signal, and says what has become of the program.
    #[allow(unsafe_code)]
    pub fn wait(&mut self, time: Duration) -> Event {
        match take_signal(time) {
            Some(received) => self.pass_on(received),
            None => self.sentinels.iter_mut().for_each(SignalSentinel::rest),
        }
        let mut status = 0;
        // SAFETY: it fills `status`. nix's `waitpid` would lose a death by a real-time signal.
        let pid = unsafe {
            libc::waitpid(self.pid.as_raw(), &mut status, libc::WNOHANG | libc::WUNTRACED)
        };
        match libc::WSTOPSIG(status) {
            _ if pid != self.pid.as_raw() => {
                self.status_while_exiting().map_or(Event::None, Event::Ended)
            }
            _ if !libc::WIFSTOPPED(status) => Event::Ended(status),
            signal => Event::Stopped(signal),
        }
    }

    /// Gives the program a signal that it would have had, if a shell had started it in our place.
    #[allow(unsafe_code)]
    fn pass_on(&mut self, Received { signal, sender, value }: Received) {
        let us = Pid::this();
        if matches!(signal, SIGINT | SIGQUIT | SIGTERM | SIGHUP) {
            self.interrupted = Some(Instant::now());
        }
        let is_for_the_group = match (signal, sender) {
            (SIGCHLD, None) => return,
            (_, Some(_)) if [Some(us), Some(self.pid), self.waker].contains(&sender) => return,
            (_, Some(_)) => value.is_none() && self.sentinels[0].was_sent_to_group(signal),
            // A terminal signals the whole group, but hangs up on a session's leader alone.
            (SIGHUP | libc::SIGCONT, None) => unistd::getsid(None) != Ok(us),
            (SIGINT | SIGQUIT | SIGTSTP | SIGTTIN | SIGTTOU | libc::SIGWINCH, None) => true,
            (_, None) => false,
        };
        let has_had_it = is_for_the_group
            && self.sentinels.get_mut(1).is_some_and(|it| it.was_sent_to_group(signal));
        match (is_for_the_group, value) {
            _ if has_had_it => {}
            // In our group it has had the signal already.
            (true, _) => {
                _ = self.own_group().inspect(|group| signal::send(-group.as_raw(), signal))
            }
            // SAFETY: it takes numbers, and passes the value on unread.
            (false, Some(value)) => _ = unsafe { libc::sigqueue(self.pid.as_raw(), signal, value) },
            (false, None) => signal::send(self.pid.as_raw(), signal),
        }
    }

    /// No signal ends the kernel's wait at exit, but the status is settled by then.
    fn status_while_exiting(&self) -> Option<c_int> {
        self.interrupted.filter(|time| time.elapsed() > PATIENCE)?;
        let fields = procfs::stat_fields(&format!("/proc/{}", self.pid));
        let number = |field: usize| fields.get(field - 3)?.parse::<u64>().ok();
        let is_alone = number(20) == Some(1);
        (is_alone && number(9)? & EXITING != 0).then(|| number(52).map(|status| status as c_int))?
    }
}
