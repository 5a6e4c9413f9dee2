//! Follows the jobs that `SIGTTOU` or `SIGTTIN` has stopped. One that is brought back has no fault.

use super::fault::Fault;
use super::findings::Findings;
use super::processes::MOST_PROCESSES;
use super::trace_line::{Site, TraceLine};
use super::words::{stop_signal, time};
use std::collections::BTreeMap;

struct Stop {
    site: Site,
    /// The words that name the program after its call, if the record has its name.
    by: String,
    is_announced: bool,
}

#[derive(Default)]
pub struct Jobs {
    stopped: BTreeMap<i64, Stop>,
    /// The stops that began before this time came of being watched.
    forgiven: f64,
}

fn by(record: &TraceLine) -> String {
    record.program.as_ref().map_or_else(String::new, |it| format!(" by {it}"))
}

impl Jobs {
    pub fn add(&mut self, record: &TraceLine, findings: &mut Findings) {
        let is_background = record.is_background() && record.time > self.forgiven;
        let is_foreground = record.job_control == Some("foreground");
        let is_return =
            is_background && record.event == "return" && !record.has_override("inject-result");
        let is_read = record.event == "ask" && record.call == "read";
        let stops = is_background && (is_read || record.waits_for == Some("SIGTTOU"));
        if stops && self.stopped.len() < MOST_PROCESSES {
            let stop = Stop { site: record.site(), by: by(record), is_announced: false };
            self.stopped.entry(record.pid).or_insert(stop);
        } else if is_return && record.failed_with("EIO") {
            // An orphaned group gets this in place of the signal, and no flag changes that.
            self.stopped.remove(&record.pid);
            findings.find(Fault::Orphaned, &record.port, &record.name, &by(record));
        } else if is_return && record.failed_with("ENOTTY") {
            self.stopped.remove(&record.pid);
            let errno = "ENOTTY, as it does in an orphaned job";
            findings.note_failure(&record.port, &record.name, errno);
        } else if is_foreground || is_return && record.errno.is_none() || record.event == "read" {
            let Some(Stop { site, by, .. }) = self.stopped.remove(&record.pid) else { return };
            let (Site { port, call, .. }, signal) = (&site, stop_signal(&site.call));
            let length = time((record.time - site.time).max(0.0));
            let fact = format!(
                "{call}{by} on {port} raised {signal} in the background, and the job was stopped for {length}"
            );
            findings.note_fact(port, &fact);
        }
    }

    /// Tells once of each stop that `is_stopped` confirms for a process: its signal, and a sentence on its call.
    pub fn new_stops(&mut self, is_stopped: impl Fn(i64) -> bool) -> Vec<(&'static str, String)> {
        let new = self.stopped.iter_mut().filter(|(pid, it)| !it.is_announced && is_stopped(**pid));
        new.map(|(pid, Stop { site: Site { port, call, .. }, by, is_announced })| {
            *is_announced = true;
            (stop_signal(call), format!(" The call is {call}{by} (PID {pid}) on {port}."))
        })
        .collect()
    }

    /// For jobs that were in the background until `time` only because they are watched.
    pub fn forgive_stops(&mut self, time: f64) {
        self.stopped.clear();
        self.forgiven = time;
    }

    pub fn finish(&mut self, findings: &mut Findings) {
        for Stop { site, by, .. } in std::mem::take(&mut self.stopped).into_values() {
            findings.find(Fault::Background, &site.port, &site.call, &by).time = site.time;
        }
    }
}
