//! Follows the jobs that `SIGTTOU` or `SIGTTIN` has stopped. One that is brought back has no fault.

use super::fault::Fault;
use super::findings::Findings;
use super::trace_line::TraceLine;
use super::words::{shortened, stop_signal, time};
use std::collections::BTreeMap;

const MOST_JOBS: usize = 10_000;

struct Stop {
    port: String,
    call: String,
    /// The words that name the program after its call, if the record has its name.
    by: String,
    since: f64,
    is_announced: bool,
}

#[derive(Default)]
pub struct Jobs {
    stopped: BTreeMap<i64, Stop>,
    /// The stops that began before this time came of being watched.
    forgiven: f64,
}

fn by(record: &TraceLine) -> String {
    record.program.as_ref().map_or_else(String::new, |it| format!(" by {}", shortened(it)))
}

impl Jobs {
    pub fn add(&mut self, record: &TraceLine, findings: &mut Findings) {
        let is_background = record.is_background() && record.time > self.forgiven;
        let is_foreground = record.job_control.as_deref() == Some("foreground");
        let is_return =
            is_background && record.event == "return" && !record.has_override("inject-result");
        let is_read = record.event == "ask" && record.call == "read";
        if is_background
            && (is_read || record.waits_for.as_deref() == Some("SIGTTOU"))
            && self.stopped.len() < MOST_JOBS
        {
            let (port, call) =
                (shortened(&record.place()).into(), shortened(&record.name()).into());
            let stop = Stop { port, call, by: by(record), since: record.time, is_announced: false };
            self.stopped.entry(record.pid).or_insert(stop);
        } else if is_return && record.failed_with("EIO") {
            // An orphaned group gets this in place of the signal, and no flag changes that.
            self.stopped.remove(&record.pid);
            findings.find(Fault::Orphaned, &record.place(), &record.name(), &by(record));
        } else if is_return && record.failed_with("ENOTTY") {
            self.stopped.remove(&record.pid);
            findings.note_failure(
                &record.place(),
                &record.name(),
                "ENOTTY, as it does in an orphaned job",
            );
        } else if is_foreground || is_return && record.errno.is_none() || record.event == "read" {
            if let Some(Stop { port, call, by, since, .. }) = self.stopped.remove(&record.pid) {
                let length = time((record.time - since).max(0.0));
                let fact = format!(
                    "{call}{by} on {port} raised {} in the background, and the job was stopped for {length}",
                    stop_signal(&call)
                );
                findings.note_fact(&port, &fact);
            }
        }
    }

    /// Tells once of each stop that `is_stopped` confirms for a process.
    pub fn new_stops(&mut self, is_stopped: impl Fn(i64) -> bool) -> Vec<String> {
        let new =
            self.stopped.iter_mut().filter(|(pid, stop)| !stop.is_announced && is_stopped(**pid));
        new.map(|(pid, stop)| {
            stop.is_announced = true;
            format!(" The call is {}{} (PID {pid}) on {}.", stop.call, stop.by, stop.port)
        })
        .collect()
    }

    /// For jobs that were in the background until `time` only because they are watched.
    pub fn forgive_stops(&mut self, time: f64) {
        self.stopped.clear();
        self.forgiven = time;
    }

    pub fn finish(&mut self, findings: &mut Findings) {
        for stop in std::mem::take(&mut self.stopped).into_values() {
            findings.find(Fault::Background, &stop.port, &stop.call, &stop.by).time = stop.since;
        }
    }
}
