//! Job control for a call with settings.

use super::route::Call;
use crate::cures::background::{self, Action};
use crate::posix::job_control::{self, Verdict};
use crate::settings::Profile;
use crate::settings::function::Function;
use crate::sys::wait::INTERRUPTED;
use crate::sys::{Errno, Result, signal, tty};
use crate::trace::event::Note;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    GoAhead(Verdict),
    /// The call does nothing, and succeeds.
    Skip,
}

impl Call<'_> {
    pub fn is_zos(&self) -> bool {
        self.profile == Profile::Zos && self.request.function == Function::Tcdrain
    }

    pub fn admit(&mut self) -> Result<Admission> {
        let fd = self.port.fd;
        let verdict = background::judge(fd);
        self.report.verdict(verdict);
        let wanted = match (self.cures.skip_background, self.is_zos()) {
            (true, _) => Action::Skip,
            (_, true) => Action::SignalOnce,
            _ => Action::Enforce,
        };
        match background::action(verdict, wanted) {
            Action::Refuse => {
                self.report.orphaned();
                Err(Errno(libc::EIO))
            }
            Action::Skip => {
                self.report.note(Note::BackgroundSkip);
                Ok(Admission::Skip)
            }
            Action::SignalOnce => {
                self.report.note(Note::Zos);
                self.announce(verdict);
                signal::send(0, libc::SIGTTOU);
                Err(INTERRUPTED)
            }
            Action::Enforce => {
                self.announce(verdict);
                let ruling = job_control::enforce(fd, verdict, self.request.cancellation());
                if ruling == Err(Errno(libc::EIO)) && tty::check(fd).is_ok() {
                    self.report.orphaned();
                }
                ruling.map(|()| Admission::GoAhead(verdict))
            }
        }
    }

    /// For a call that is left to libc: gives the trace the verdict, if there is a trace.
    pub fn observe(&mut self) -> Option<Verdict> {
        let verdict = self.report.is_on().then(|| background::judge(self.port.fd))?;
        self.report.verdict(verdict);
        Some(verdict)
    }

    pub fn announce(&mut self, verdict: Verdict) {
        if !verdict.clears() {
            self.report.wait_with_cts("SIGTTOU");
        }
    }
}
