//! Follows the turns on each port: writes, reads, flushes and waits for input. Dropped input is a
//! fault only if the program then waits for input in vain.

use super::doubt::Doubt;
use super::fault::Fault;
use super::findings::{Findings, Verdict};
use super::flushes::{Flushes, Role};
use super::replies::Replies;
use super::trace_line::TraceLine;
use super::waits::End;
use super::words::shortened;
use std::collections::BTreeMap;

const MOST_LINES: usize = 1000;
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
struct Dropped {
    loss: Loss,
    pid: i64,
    call: String,
    number: u64,
    bytes: u64,
    has_asked: bool,
}

#[derive(Clone, Default, PartialEq)]
enum Turn {
    #[default]
    None,
    /// It has written, and has not asked for the reply.
    Wrote,
    Asked,
    Read,
    /// The input was flushed: by which call, when, and whether that dropped any.
    Flushed(String, f64, bool),
}

#[derive(Default)]
struct PortDialogue {
    turn: Turn,
    /// When the program began to write, if it has neither read nor flushed its output since.
    writing: Option<f64>,
    /// The process and the descriptor that last read or wrote it, until that is closed.
    user: Option<(i64, i64)>,
    has_read: bool,
    dropped: Option<Dropped>,
    replies: Replies,
}

#[derive(Default)]
pub struct Dialogue {
    lines: BTreeMap<String, PortDialogue>,
    pub flushes: Flushes,
}

/// One port, with the places where its verdicts go.
struct PortAnalyzer<'a> {
    port: &'a str,
    line: &'a mut PortDialogue,
    flushes: &'a mut Flushes,
    findings: &'a mut Findings,
}

impl PortAnalyzer<'_> {
    /// `is_over` says that no input can now answer the program's wait, if it has made one.
    fn settle(&mut self, is_over: bool) {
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
        self.findings.find(verdict, self.port, &it.call, "").add(it.bytes, 0.0);
    }

    fn write(&mut self, record: &TraceLine) {
        match self.line.dropped.as_ref().map(|it| it.loss) {
            // A prompt comes before the wait.
            Some(Loss::Text { .. }) => {}
            // Kept input would be taken for the reply to this, even from a device that is dead.
            Some(Loss::Greeting) => self.settle(false),
            _ => self.settle(true),
        }
        match (&self.line.turn, record.queued_in.filter(|_| !record.is_console())) {
            (_, None | Some(0)) => {}
            (Turn::Flushed(call, ..), _) => {
                _ = self.findings.find(Doubt::StillArriving, self.port, call, "")
            }
            (_, Some(bytes)) => self.findings.find_in(Doubt::UnreadInput, record).add(bytes, 0.0),
        }
        self.line.replies.write(record, self.port, self.findings);
        self.line.writing.take_if(|_| self.line.turn == Turn::Asked);
        self.line.writing.get_or_insert(record.time);
        (self.line.turn, self.line.user) = (Turn::Wrote, Some((record.pid, record.fd)));
    }

    fn ask(&mut self, record: &TraceLine) {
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

    fn read(&mut self, record: &TraceLine) {
        self.settle(false);
        match &self.line.turn {
            Turn::Flushed(call, time, true)
                if record.time - time < AT_ONCE && !record.is_console() =>
            {
                self.findings.find(Doubt::StillArriving, self.port, call, "");
            }
            _ => {}
        }
        self.line.replies.read(record, self.port, self.findings);
        let (user, replies) =
            (Some((record.pid, record.fd)), std::mem::take(&mut self.line.replies));
        *self.line = PortDialogue {
            turn: Turn::Read,
            user,
            has_read: true,
            replies,
            ..PortDialogue::default()
        };
    }

    fn loss(&self, record: &TraceLine) -> Loss {
        let is_in_use = self.line.user.is_some_and(|(pid, _)| pid == record.pid);
        if record.is_console() && record.sets_modes() {
            Loss::Text { was_edited: self.line.has_read && record.canonical == Some(false) }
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

    fn flush_input(&mut self, record: &TraceLine, number: u64) {
        let (loss, bytes) = (self.loss(record), record.discarded_in.unwrap_or(0));
        self.flushes
            .note(number, if loss == Loss::Reply { Role::BeforeReply } else { Role::Elsewhere });
        if let Some(unfinished @ 1..) = record.unfinished {
            let flag = match loss {
                Loss::Greeting => "--keep-greeting",
                _ if record.call == "tcflush" => "--flush-keep input",
                _ => "--all-calls --flush-keep input",
            };
            self.findings
                .find(Doubt::UnfinishedLine, self.port, &record.name(), flag)
                .add(unfinished, 0.0);
        }
        let call = shortened(&record.name()).to_string();
        match &mut self.line.dropped {
            _ if bytes == 0 => {}
            Some(earlier) if earlier.loss == loss && !earlier.has_asked => {
                earlier.bytes = earlier.bytes.saturating_add(bytes)
            }
            _ => {
                self.settle(true);
                let (pid, call) = (record.pid, call.clone());
                self.line.dropped =
                    Some(Dropped { loss, pid, call, number, bytes, has_asked: false });
            }
        }
        self.line.replies.flush(record, self.port, self.findings);
        // A second flush threatens the same reply.
        if loss != Loss::Reply {
            self.line.turn = Turn::Flushed(call, record.time, bytes > 0);
        }
    }

    /// A flush that the user has asked for, by `--flush-before` or with `--flush-quiet`.
    fn flush_as_asked(&mut self, record: &TraceLine) {
        self.line.replies.flush(record, self.port, self.findings);
        self.line.turn = Turn::Flushed(shortened(&record.name()).into(), record.time, false);
    }

    /// `has_asked` says whether the program has waited for input since it wrote.
    fn flush_output(&mut self, record: &TraceLine, has_evidence: bool, has_asked: bool) {
        let writing = self.line.writing.take();
        let may_be_under_way =
            writing.is_some_and(|time| !has_asked || record.time - time < PTY_DELIVERY);
        match record.discarded_out {
            // Only one that follows its write at once, on a line that is running, cannot be meant.
            Some(bytes @ 1..) => {
                let is_at_once = writing.map_or(!has_evidence, |time| record.time - time < AT_ONCE);
                let is_slip =
                    is_at_once && bytes < FULL && record.due_ns != Some(0) && !record.is_cts_off();
                let verdict: Verdict =
                    if is_slip { Fault::CutOutput.into() } else { Doubt::AbandonedOutput.into() };
                self.findings.find_in(verdict, record).add(bytes, 0.0);
            }
            None if may_be_under_way && !record.has_override("flush-keep") => {
                self.findings.find_in(Doubt::PtyOutput, record);
            }
            _ => {}
        }
    }
}

impl Dialogue {
    /// `has_evidence` says whether the trace holds writes at all.
    pub fn add(&mut self, record: &TraceLine, has_evidence: bool, findings: &mut Findings) {
        let selector = record.selector.as_deref().filter(|_| record.event == "return");
        // Our own functions are asked for by name, and a master plays the device.
        let selector = selector.filter(|_| !record.is_extension());
        let number = selector.map_or(0, |_| self.flushes.count(record));
        match &*record.event {
            "load" => return self.flushes.restart(record.pid),
            "fork" => return,
            "end" => return self.settle_all(Some(record.pid), true, findings),
            _ if record.job_control.as_deref() == Some("master") || record.errno.is_some() => {
                return;
            }
            _ => {}
        }
        let place = record.place();
        let port = shortened(&place);
        if self.lines.len() >= MOST_LINES && !self.lines.contains_key(port) {
            self.finish(End::Unknown, findings);
            self.lines.clear();
        }
        let line = self.lines.entry(port.into()).or_default();
        let mut analyzer = PortAnalyzer { port, line, flushes: &mut self.flushes, findings };
        match &*record.event {
            "write" => analyzer.write(record),
            "ask" => analyzer.ask(record),
            "read" => analyzer.read(record),
            "return" if record.is_close() => {
                _ = analyzer.line.user.take_if(|user| *user == (record.pid, record.fd))
            }
            _ => {}
        }
        let has_asked = analyzer.line.turn == Turn::Asked;
        let is_asked_for =
            record.has_override("flush-quiet") || record.has_override("flush-before");
        match selector {
            Some("TCIFLUSH" | "TCIOFLUSH") if is_asked_for => analyzer.flush_as_asked(record),
            Some("TCIFLUSH" | "TCIOFLUSH") => analyzer.flush_input(record, number),
            _ => {}
        }
        if matches!(selector, Some("TCOFLUSH" | "TCIOFLUSH")) {
            analyzer.flush_output(record, has_evidence, has_asked);
        }
    }

    /// Judges what one process, or with `None` each of them, has dropped or was waiting for.
    /// `is_over` says that no more input can come.
    fn settle_all(&mut self, pid: Option<i64>, is_over: bool, findings: &mut Findings) {
        for (port, line) in &mut self.lines {
            if line.dropped.as_ref().is_some_and(|it| pid.is_none_or(|pid| pid == it.pid)) {
                PortAnalyzer { port, line, flushes: &mut self.flushes, findings }.settle(is_over);
            }
            line.replies.end(pid, port, findings);
        }
    }

    pub fn finish(&mut self, end: End, findings: &mut Findings) {
        self.settle_all(None, !matches!(end, End::Unknown), findings);
    }
}
