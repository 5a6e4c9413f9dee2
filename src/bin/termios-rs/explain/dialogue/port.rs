//! Judges the writes, reads and flushes on one port. Dropped input is a fault only if the program then
//! waits for input in vain.

use super::replies::Replies;
use crate::explain::doubt::Doubt;
use crate::explain::fault::Fault;
use crate::explain::findings::{Findings, Verdict};
use crate::explain::flushes::{Flushes, Role};
use crate::explain::trace_line::{Site, TraceLine, seconds};
use termios_rs_core::port::pty;

/// What follows within this many seconds follows at once.
const AT_ONCE: f64 = 0.1;
/// Within this many seconds, the other end of a pty has been given what was written.
const PTY_DELIVERY: f64 = 0.02;
/// A program whose queue holds this much has been writing faster than the line.
const FULL: u64 = 4000;

/// What a flush may have dropped.
#[derive(Clone, Copy, PartialEq)]
enum Loss {
    Greeting,
    Reply,
    /// What a person had typed or pasted, and whether a line editor had been reading it.
    Text {
        was_edited: bool,
    },
    Other,
}

/// Input that a flush has dropped, and that the program may yet miss.
pub struct Dropped {
    loss: Loss,
    pub pid: i64,
    site: Site,
    number: u64,
    bytes: u64,
    has_asked: bool,
}

#[derive(Clone, Default, PartialEq)]
pub enum Turn {
    #[default]
    None,
    /// It has written, and has not asked for the reply.
    Wrote,
    Asked,
    Read,
    /// The input was flushed: by which call, and whether that dropped any.
    Flushed(Site, bool),
}

#[derive(Default)]
pub struct PortDialogue {
    pub turn: Turn,
    /// When the program began to write, if it has neither read nor flushed its output since.
    writing: Option<f64>,
    /// When the program last drained, if it has not written since.
    pub drained: Option<f64>,
    /// The process and the descriptor that last read or wrote it, until that is closed.
    pub user: Option<(i64, i64)>,
    pub dropped: Option<Dropped>,
    pub replies: Replies,
}

/// One port, with the places where its verdicts go.
pub struct PortAnalyzer<'a> {
    pub port: &'a str,
    pub line: &'a mut PortDialogue,
    pub flushes: &'a mut Flushes,
    pub findings: &'a mut Findings,
}

impl PortAnalyzer<'_> {
    /// `is_over` says that no input can now answer the program's wait, if it has made one.
    pub fn settle(&mut self, is_over: bool) {
        let Some(it) = self.line.dropped.take() else { return };
        let verdict: Verdict = match (it.loss, is_over && it.has_asked) {
            (Loss::Greeting, true) => Fault::LostGreeting.into(),
            (Loss::Reply, true) => Fault::EatenReply.into(),
            (Loss::Text { .. }, true) => Fault::LostText.into(),
            (Loss::Greeting, false) => Doubt::EarlyInput.into(),
            _ => Doubt::DroppedInput.into(),
        };
        if matches!(verdict, Verdict::Fault(_)) {
            self.line.replies.is_explained();
        }
        if matches!(verdict, Verdict::Doubt(_)) && !matches!(it.loss, Loss::Text { .. }) {
            self.flushes.note(it.number, Role::DroppedStale);
        }
        let tally = self.findings.find(verdict, self.port, &it.site.call, "");
        tally.add(it.bytes, 0.0);
        tally.time = tally.time.min(it.site.time);
    }

    pub fn write(&mut self, record: &TraceLine) {
        match self.line.dropped.as_ref().map(|it| it.loss) {
            // A prompt comes before the wait.
            Some(Loss::Text { .. }) => {}
            // Kept input would be taken for the reply to this, even from a device that is dead.
            Some(Loss::Greeting) => self.settle(false),
            _ => self.settle(true),
        }
        self.line.replies.write(record, self.port, self.findings);
        let is_judged = !record.is_console() && !self.line.replies.is_polling;
        match (&self.line.turn, record.queued_in.filter(|_| is_judged)) {
            (_, None | Some(0)) => {}
            (Turn::Flushed(Site { call, .. }, _), _) => {
                _ = self.findings.find(Doubt::StillArriving, self.port, call, "")
            }
            (_, Some(bytes)) => self.findings.find_in(Doubt::UnreadInput, record).add(bytes, 0.0),
        }
        self.line.writing.take_if(|_| self.line.turn == Turn::Asked);
        self.line.writing.get_or_insert(record.time);
        self.line.drained = None;
        (self.line.turn, self.line.user) = (Turn::Wrote, Some((record.pid, record.fd)));
    }

    pub fn ask(&mut self, record: &TraceLine) {
        self.line.replies.ask(record);
        if self.line.turn == Turn::Wrote {
            self.line.turn = Turn::Asked;
        }
        let Some(dropped) = &mut self.line.dropped else { return };
        match dropped.loss {
            // A prompt for a password, before which such input must go.
            Loss::Text { .. } if record.canonical == Some(true) => {
                dropped.loss = Loss::Other;
                self.settle(false);
            }
            // More typing does not bring back the rest of a paste.
            Loss::Text { was_edited: true } => {
                dropped.has_asked = true;
                self.settle(true);
            }
            _ => dropped.has_asked = true,
        }
    }

    pub fn read(&mut self, record: &TraceLine) {
        self.settle(false);
        if let Turn::Flushed(Site { call, time, .. }, true) = &self.line.turn {
            if record.time - time < AT_ONCE && !record.is_console() {
                self.findings.find(Doubt::StillArriving, self.port, call, "");
            }
        }
        self.line.replies.read(record, self.port, self.findings);
        let (user, replies) =
            (Some((record.pid, record.fd)), std::mem::take(&mut self.line.replies));
        *self.line = PortDialogue { turn: Turn::Read, user, replies, ..PortDialogue::default() };
    }

    fn loss(&self, record: &TraceLine) -> Loss {
        let is_in_use = self.line.user.is_some_and(|(pid, _)| pid == record.pid);
        if record.is_console() && record.sets_modes() {
            Loss::Text { was_edited: self.line.replies.has_read && record.canonical == Some(false) }
        } else if record.is_controlling() && record.is_console() {
            Loss::Other
        } else if record.untouched != Some(false) && !is_in_use {
            Loss::Greeting
        } else if self.line.turn == Turn::Wrote {
            Loss::Reply
        } else {
            Loss::Other
        }
    }

    pub fn flush_input(&mut self, record: &TraceLine, number: u64) {
        let (loss, bytes) = (self.loss(record), record.discarded_in.unwrap_or(0));
        self.flushes
            .note(number, if loss == Loss::Reply { Role::BeforeReply } else { Role::Elsewhere });
        if let Some(unfinished @ 1..) = record.unfinished {
            let flag = match loss {
                Loss::Greeting => "--keep-greeting",
                _ if record.call == "tcflush" => "--flush-keep input",
                _ => "--all-calls --flush-keep input",
            };
            let tally = self.findings.find(Doubt::UnfinishedLine, self.port, &record.name, flag);
            tally.add(unfinished, 0.0);
        }
        match &mut self.line.dropped {
            _ if bytes == 0 => {}
            Some(earlier) if earlier.loss == loss && !earlier.has_asked => {
                earlier.bytes = earlier.bytes.saturating_add(bytes)
            }
            _ => {
                self.settle(true);
                let (pid, site, has_asked) = (record.pid, record.site(), false);
                self.line.dropped = Some(Dropped { loss, pid, site, number, bytes, has_asked });
            }
        }
        self.line.replies.flush(record, self.port, self.findings);
        // A second flush threatens the same reply.
        if loss != Loss::Reply {
            self.line.turn = Turn::Flushed(record.site(), bytes > 0);
        }
    }

    /// A flush that the user has asked for, by `--flush-before` or with `--flush-quiet`.
    pub fn flush_as_asked(&mut self, record: &TraceLine) {
        self.line.replies.flush(record, self.port, self.findings);
        self.line.turn = Turn::Flushed(record.site(), false);
    }

    /// `has_asked` says whether the program has waited for input since it wrote.
    pub fn flush_output(&mut self, record: &TraceLine, has_evidence: bool, has_asked: bool) {
        let writing = self.line.writing.take();
        let may_be_under_way =
            writing.is_some_and(|time| !has_asked || record.time - time < PTY_DELIVERY);
        match record.discarded_out {
            // Only one that follows its write at once, on a line that is running, cannot be meant.
            Some(bytes @ 1..) => {
                let is_at_once = writing.map_or(!has_evidence, |time| record.time - time < AT_ONCE);
                let is_mistake =
                    is_at_once && bytes < FULL && record.due_ns != Some(0) && !record.is_cts_off();
                match is_mistake {
                    true => self.findings.find_in(Fault::CutOutput, record).add(bytes, 0.0),
                    false => self.findings.find_in(Doubt::AbandonedOutput, record).add(bytes, 0.0),
                }
            }
            None if record.has_override("flush-keep") || record.has_override("keep-drained") => {}
            None if may_be_under_way => {
                let kept = seconds(pty::KEPT_FOR.as_nanos());
                let is_drained = self.line.drained.is_some_and(|time| record.time - time < kept);
                let doubt = if is_drained { Doubt::DrainedPtyOutput } else { Doubt::PtyOutput };
                self.findings.find_in(doubt, record);
            }
            _ => {}
        }
    }
}
