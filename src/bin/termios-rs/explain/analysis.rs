//! From records to verdicts. This file judges what one call shows by itself.

use super::dialogue::Dialogue;
use super::doubt::Doubt;
use super::fault::Fault;
use super::findings::{Findings, Row, Verdict};
use super::jobs::Jobs;
use super::ports::Ports;
use super::processes::{MOST_PROCESSES, Processes};
use super::tally::Tally;
use super::trace_line::{self, Site, TraceLine, seconds};
use super::waits::{End, Waits};
use std::collections::BTreeMap;

/// Our forecast of the last bit may be this many seconds out.
const DOUBT: f64 = 0.0012;
/// A drain that is later was held by flow control, and not by the kernel's tick.
const LATEST: f64 = 0.03;
/// Less time than this, lost in all, does not cost a program much of its throughput.
const LATE_IN_ALL: f64 = 0.05;
/// A change of RTS that comes this soon after a drain was waiting for nothing else.
const TURNAROUND: f64 = 0.002;
/// A close that waits this many seconds for flushed output is worth a cure.
const LONG_CLOSE: f64 = 0.5;

#[derive(Default)]
pub struct Analysis {
    pub findings: Findings,
    pub ports: Ports,
    pub waits: Waits,
    pub dialogue: Dialogue,
    pub jobs: Jobs,
    pub processes: Processes,
    /// Whether the trace holds reads and writes, as `--trace-evidence` has from 1.3.0 on.
    pub has_evidence: bool,
    /// The latest drain of each process if that was late, and by how much.
    late_drains: BTreeMap<i64, (Site, f64)>,
}

impl Analysis {
    pub fn add(&mut self, record: &TraceLine) {
        self.findings.now = record.time;
        self.processes.add(record);
        self.ports.add(record, &mut self.findings);
        if record.lacks_modem_lines() {
            return;
        }
        self.has_evidence |=
            record.canonical.is_some() || record.event == "load" && record.path.is_some();
        if record.event == "return" && record.is_drain_or_flush() {
            self.findings.count(record);
        }
        self.waits.add(record, &mut self.findings);
        self.jobs.add(record, &mut self.findings);
        self.dialogue.add(record, self.has_evidence, &mut self.findings);
        if record.event == "return" && !record.has_override("inject-result") {
            self.judge_timing(record);
            self.judge_failure(record);
        }
    }

    fn judge_timing(&mut self, record: &TraceLine) {
        let (unsent, took) = (record.unsent.unwrap_or(0), record.took());
        let (is_cured, findings) = (record.gave_up.is_some(), &mut self.findings);
        let still_to_wait =
            if record.call == "exit" { record.wire_ns.map_or(0.0, seconds) } else { 0.0 };
        if record.flushed == Some(true) && !is_cured && took + still_to_wait >= LONG_CLOSE {
            findings.find_in(Doubt::WaitForFlushed, record).add(unsent, took);
        }
        let before = self.late_drains.remove(&record.pid).filter(|it| it.0.port == record.port);
        match record.late_ns.map(|late| late as f64 / 1e9) {
            Some(late) if late < -DOUBT => {
                let fault = if record.is_close() { Fault::CutTail } else { Fault::Early };
                findings.find_in(fault, record).add(0, -late);
            }
            Some(late) if (0.0..LATEST).contains(&late) => {
                findings.find_in(Fault::Late, record).add(0, late);
                if late > DOUBT && self.late_drains.len() < MOST_PROCESSES {
                    self.late_drains.insert(record.pid, (record.site(), late));
                }
            }
            _ => {}
        }
        let turned = before.filter(|(drain, _)| record.time - took - drain.time < TURNAROUND);
        match (record.request.as_deref().unwrap_or_default(), turned) {
            _ if is_cured || record.errno.is_some() => {}
            ("TCSANOW" | "TCSETS" | "TCSETS2" | "TCSETA", _) if unsent > 0 => {
                findings.find_in(Fault::SpeedOvertook, record).add(unsent, 0.0)
            }
            ("TIOCMSET" | "TIOCMBIS" | "TIOCMBIC", _) if unsent > 0 => {
                findings.find_in(Fault::RtsOvertook, record).add(unsent, 0.0)
            }
            ("TIOCMSET" | "TIOCMBIS" | "TIOCMBIC", Some((drain, late))) => {
                findings.find(Fault::LateTurnaround, &drain.port, &drain.call, "").add(0, late)
            }
            _ => {}
        }
    }

    /// Accounts for a failure, unless `waits` or `jobs` does.
    fn judge_failure(&mut self, record: &TraceLine) {
        let is_background = record.is_background();
        // libc passes on the EINVAL by which some files answer a terminal's requests.
        let is_no_terminal = record.failed_with("EINVAL") && record.queued_out.is_none();
        let is_bad = record.failed_with("EBADF") || record.failed_with("ENOTTY") || is_no_terminal;
        let is_judged_elsewhere = match record.errno.as_deref() {
            Some("EINTR") => !is_background && !record.is_close(),
            Some("EIO" | "ENOTTY") => is_background,
            Some("EAGAIN") => record.is_extension(),
            _ => false,
        };
        // Only a terminal has queues to show.
        let is_refused = record.queued_in.is_some()
            && ["ENOTTY", "EPERM", "EACCES", "ENOSYS"].iter().any(|it| record.failed_with(it));
        let is_hung_up = record.failed_with("EIO") && !is_background && record.call != "open";
        let was_given_up = record.gave_up == Some(true) && !record.has_override("drain-before");
        if is_refused && record.selector.is_some() && !record.sets_modes() {
            self.findings.find_in(Fault::FailedCall, record).is_refused = true;
        } else if is_bad && !is_refused && record.is_drain_or_flush() {
            self.findings.find_in(Fault::FailedCall, record);
        } else if is_hung_up || record.hung_up == Some(true) {
            self.findings.find_in(Fault::HungUp, record);
        } else if let Some(errno) = record.errno.as_deref().filter(|_| !is_judged_elsewhere) {
            self.findings.note_failure(&record.port, &record.name, errno);
        } else if was_given_up && record.errno.is_none() {
            self.findings.find_in(Doubt::GivenUp, record);
        }
    }

    pub fn finish(&mut self, end: End) {
        self.waits.finish(end, &mut self.findings);
        self.ports.finish(self.processes.has_failed(), &mut self.findings);
        self.jobs.finish(&mut self.findings);
        self.dialogue.finish(end, &mut self.findings);
        // A terminal that was only closed, and at once, is not worth a row.
        let is_idle = |(call, row): (&String, &Row)| {
            trace_line::is_close(call) && row.errors == 0 && row.seconds < 0.01
        };
        let ports = &mut self.findings.ports;
        ports.retain(|_, port| {
            !port.verdicts.is_empty() || !port.facts.is_empty() || !port.rows.iter().all(is_idle)
        });
        ports.values_mut().for_each(|port| remove_consequences(&mut port.verdicts));
    }
}

/// Leaves out the verdicts on a port that follow from another, or that are too slight.
fn remove_consequences(verdicts: &mut BTreeMap<Verdict, Tally>) {
    use {Doubt::*, Fault::*};
    let [hangs, blocks, is_late, echoes] =
        [Hang.into(), BlockedWrite.into(), LateReply.into(), Echo.into()]
            .map(|verdict| verdicts.contains_key(&verdict));
    verdicts.retain(|verdict, tally| match verdict {
        // The reply lies unread behind the echo, and a program may quit while its request is leaving.
        Verdict::Doubt(LateReply | StillArriving | DroppedInput) | Verdict::Fault(CutTail) => {
            !echoes
        }
        // A late reply names the same flags, and knows how long the line must be quiet.
        Verdict::Doubt(UnreadInput) => !echoes && !is_late,
        Verdict::Fault(Late) => {
            tally.seconds >= LATE_IN_ALL && tally.seconds / tally.count as f64 > DOUBT / 2.0
        }
        // These faults follow from the hang, and keeping such output would only make another.
        Verdict::Fault(CutOutput | Interrupted | SpeedOvertook | RtsOvertook) => !hangs && !blocks,
        _ => true,
    });
}
