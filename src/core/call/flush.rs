//! A flush with its profile and cures.

use super::admit::Admission;
use super::route::Call;
use crate::cures::limits::TIMED_OUT;
use crate::cures::quiet::{self, Flusher, Outcome};
use crate::cures::{greeting, guard, keep};
use crate::port::watch;
use crate::posix::flush::{discard, sparing_drained};
use crate::posix::job_control::Verdict;
use crate::settings::function::Function;
use crate::settings::{FlushCures, Profile, Queues};
use crate::sys::time::Span;
use crate::sys::{Errno, Result, tty};
use crate::trace::event::Note;
use libc::{TCIFLUSH, TCIOFLUSH, TCOFLUSH, c_int};

impl Call<'_> {
    /// The `linux` profile leaves a call to libc's way, unless a cure is for it.
    pub fn leaves_flush_to_libc(&self) -> bool {
        let cures = &self.cures;
        let is_cured =
            cures.skip_background || cures.keep_greeting || cures.flush != FlushCures::default();
        self.profile == Profile::Linux && !is_cured
    }

    /// The whole of `tcflush`.
    pub fn flush(&mut self, selector: c_int) -> Result {
        let fd = self.port.fd;
        if self.leaves_flush_to_libc() {
            self.observe().inspect(|&verdict| self.announce(verdict));
            self.report.discarding(selector, || tty::flush(fd, selector))?;
            watch::flushed(fd, selector);
            return Ok(());
        }
        let admission = self.admit()?;
        if !(TCIFLUSH..=TCIOFLUSH).contains(&selector) {
            return Err(tty::normalize_errno(fd, Errno(libc::EINVAL)));
        }
        let Admission::GoAhead(verdict) = admission else { return Ok(()) };
        let selector = self.reduce(selector, verdict).and_then(|it| self.sparing_drained(it));
        let Some(selector) = selector else { return tty::check(fd) };
        self.report.discarding(selector, || discard(fd, selector))?;
        watch::flushed(fd, selector);
        if selector == TCOFLUSH { Ok(()) } else { self.until_quiet() }
    }

    fn sparing_drained(&mut self, selector: c_int) -> Option<c_int> {
        let is_ours = self.profile != Profile::Linux;
        let reduced =
            if is_ours { sparing_drained(self.port.fd, selector) } else { Some(selector) };
        if reduced != Some(selector) {
            self.report.note(Note::KeepDrained);
        }
        reduced
    }

    /// What the cures leave to flush of a valid `selector`.
    pub fn reduce(&mut self, selector: c_int, verdict: Verdict) -> Option<c_int> {
        let reduced = keep::reduce(selector, self.cures.flush.keep);
        if reduced != Some(selector) {
            self.report.note(Note::FlushKeep);
        }
        let may_keep = reduced? != TCOFLUSH && self.cures.keep_greeting;
        if may_keep && self.may_be_greeted(verdict) && greeting::keeps(&self.port) {
            self.report.note(Note::KeepGreeting);
            return keep::reduce(reduced?, Queues { input: true, output: false });
        }
        reduced
    }

    /// Not on the user's own terminal, where what was typed ahead of a password prompt must go.
    fn may_be_greeted(&self, verdict: Verdict) -> bool {
        self.port.device.zip(self.config).is_some_and(|(device, config)| match verdict {
            Verdict::NotControlling => true,
            Verdict::Master => false,
            _ => config.is_own_port(self.port.fd, device),
        })
    }

    pub fn until_quiet(&mut self) -> Result {
        let Some(quiet) = self.cures.flush.quiet else { return Ok(()) };
        let (time, cap) = (guard::time(&self.port, quiet.time), Span::nanos(quiet.cap));
        if time == Span::ZERO {
            return Ok(());
        }
        self.report.note(Note::FlushQuiet);
        self.report.wait("quiet");
        if quiet::wait(self.port.fd, time, cap, self)? == Outcome::Quiet {
            return Ok(());
        }
        self.report.note(Note::FlushQuietCap);
        if self.request.function == Function::FlushQuiet { Err(TIMED_OUT) } else { Ok(()) }
    }
}

impl Flusher for Call<'_> {
    fn may_go_on(&mut self) -> Result<bool> {
        Ok(self.admit()? != Admission::Skip)
    }

    fn discard_input(&mut self) -> Result {
        let fd = self.port.fd;
        self.report.discarding(TCIFLUSH, || discard(fd, TCIFLUSH))
    }
}
