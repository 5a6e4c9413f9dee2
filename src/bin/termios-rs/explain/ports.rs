//! Facts about each port, which need no judgement: how it is set, what has passed, and who else has it.

use super::doubt::Doubt;
use super::findings::{Findings, MOST_PORTS};
use super::trace_line::TraceLine;
use super::words::{self};
use std::collections::{BTreeMap, BTreeSet};

const MOST_CALLS: usize = 8;
/// Unread input that has grown by fewer bytes than this may be the rest of one reply.
const GROWTH: u64 = 256;
/// The line discipline holds no more than about this many bytes.
const FULL: u64 = 4000;

#[derive(Default)]
pub struct PortFacts {
    /// The modes of the latest read or write, or else the latest of all.
    modes: Option<String>,
    is_used: bool,
    /// When the program last read or wrote, or else the time of the first record.
    pub open_at: f64,
    written: u64,
    read: u64,
    unread: u64,
    /// What lay unread after the program's first read.
    first_unread: Option<u64>,
    /// When the program had read a copy of its request, if it has used the port no more since.
    copied_at: Option<f64>,
    is_controlling: bool,
    pub is_console: bool,
    /// The calls on the modem lines that the terminal does not have.
    refused: BTreeSet<String>,
}

#[derive(Default)]
pub struct Ports(pub BTreeMap<String, PortFacts>);

impl Ports {
    pub fn add(&mut self, record: &TraceLine, findings: &mut Findings) {
        let name = &record.port;
        // A master's records have no counts, and nor has a trace from before 1.5.0.
        let is_known = self.0.contains_key(name);
        if !is_known && (record.written.is_none() || self.0.len() >= MOST_PORTS) {
            return;
        }
        let port = self.0.entry(name.clone()).or_default();
        let (written, read) = (record.written.unwrap_or(0), record.read.unwrap_or(0));
        (port.written, port.read) =
            (port.written.saturating_add(written), port.read.saturating_add(read));
        let is_use = matches!(record.event, "write" | "ask" | "read");
        if let Some(modes) = record.modes.as_deref().filter(|_| is_use || !port.is_used) {
            port.modes = Some(modes.into());
        }
        port.is_used |= is_use;
        if is_use || !is_known {
            port.open_at = record.time;
        }
        if let Some(queued) = record.queued_in {
            port.unread = queued.saturating_sub(record.discarded_in.unwrap_or(0));
        }
        if record.event == "read" {
            port.first_unread.get_or_insert(port.unread);
        }
        port.is_controlling |= record.is_controlling();
        port.is_console |= record.console == Some(true);
        if record.lacks_modem_lines() && port.refused.len() < MOST_CALLS {
            port.refused.insert(record.name.clone());
        }
        let goes_on = record.event == "write" || record.selector.is_some();
        let is_cut_copy = record.copied < record.request_length && goes_on;
        port.copied_at =
            record.copied.filter(|_| !goes_on).and(port.copied_at.or(Some(record.time)));
        if (record.echoed == Some(true) || is_cut_copy) && !record.is_console() {
            findings.find(Doubt::Echo, name, "read", "");
        }
        if record.event == "port" && record.is_cts_off() && port.written > 0 && port.read == 0 {
            let hold = format!(
                "CTS was off on {name} after the program had written, and with CRTSCTS that holds its output"
            );
            findings.note_fact(name, &hold);
        }
    }

    /// Programs expect a pty to lack modem lines, so that is a fact only if the program `has_failed`.
    pub fn finish(&self, has_failed: bool, findings: &mut Findings) {
        for (name, port) in &self.0 {
            for call in port.refused.iter().filter(|_| has_failed) {
                findings.note_failure(name, call, "ENOTTY, since it has no modem lines");
            }
            // A reply may equal its request, so a copy with nothing behind it is a doubt only then too.
            if let Some(time) = port.copied_at.filter(|_| has_failed && !port.is_console) {
                findings.find(Doubt::Echo, name, "read", "").time = time;
            }
            let unread = words::bytes(port.unread);
            let growth = match port.first_unread.filter(|_| !port.is_console) {
                Some(first) if port.unread.saturating_sub(first) >= GROWTH => {
                    format!("from {first} to {unread} while the program was reading")
                }
                Some(_) if port.unread >= FULL => format!("to {unread}, which fills its buffer"),
                _ => continue,
            };
            findings.note_fact(name, &format!("The unread input on {name} grew {growth}"));
        }
    }
}

impl PortFacts {
    pub fn describe(&self, name: &str) -> String {
        let words = Vec::from_iter(self.modes.iter().flat_map(|modes| modes.split(' ')));
        let (line, flags) = words.split_at(words.len().min(2));
        let list = |it: Vec<&str>| if it.is_empty() { "none".into() } else { it.join(" ") };
        let (flow, rest) =
            flags.iter().partition(|&&it| matches!(it, "CRTSCTS" | "IXON" | "IXOFF"));
        let modes = match (line.join(" "), list(flow), list(rest)) {
            (line, ..) if line.is_empty() => "modes unknown".into(),
            (line, flow, rest) => {
                format!("{line}, flow control: {flow}, modes that change bytes: {rest}")
            }
        };
        format!(
            "Port {name}: {modes}. We saw {} written, {} read and {} left unread. It is {}a controlling terminal.",
            words::bytes(self.written),
            self.read,
            self.unread,
            if self.is_controlling { "" } else { "not " },
        )
    }
}
