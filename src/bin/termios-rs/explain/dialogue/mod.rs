//! Follows the turns on each port: writes, reads, flushes and waits for input.

mod port;
mod replies;

use super::findings::Findings;
use super::flushes::Flushes;
use super::trace_line::{TraceLine, is_drain};
use super::waits::End;
use port::{PortAnalyzer, PortDialogue, Turn};
use std::collections::BTreeMap;

const MOST_LINES: usize = 1000;

#[derive(Default)]
pub struct Dialogue {
    lines: BTreeMap<String, PortDialogue>,
    pub flushes: Flushes,
}

impl Dialogue {
    /// `has_evidence` says whether the trace holds writes at all.
    pub fn add(&mut self, record: &TraceLine, has_evidence: bool, findings: &mut Findings) {
        let selector = record.selector.filter(|_| record.event == "return");
        // Our own functions are asked for by name, and a master plays the device.
        let selector = selector.filter(|_| !record.is_extension());
        let number = selector.map_or(0, |_| self.flushes.count(record));
        match record.event {
            "load" => return self.flushes.restart(record.pid),
            "fork" => return,
            "end" => return self.settle_all(Some(record.pid), true, findings),
            _ if record.job_control == Some("master") || record.errno.is_some() => return,
            _ => {}
        }
        let port = &record.port;
        if self.lines.len() >= MOST_LINES && !self.lines.contains_key(port) {
            self.finish(End::Unknown, findings);
            self.lines.clear();
        }
        let line = self.lines.entry(port.clone()).or_default();
        let mut analyzer = PortAnalyzer { port, line, flushes: &mut self.flushes, findings };
        match record.event {
            "write" => analyzer.write(record),
            "ask" => analyzer.ask(record),
            "read" => analyzer.read(record),
            "return" if record.is_close() => {
                _ = analyzer.line.user.take_if(|user| *user == (record.pid, record.fd))
            }
            "return" if is_drain(&record.name) => analyzer.line.drained = Some(record.time),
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
