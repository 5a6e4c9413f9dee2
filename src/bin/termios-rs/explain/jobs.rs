//! Follows the jobs that `SIGTTOU` has stopped. One that is brought back has no fault.

use super::fault::Fault;
use super::findings::Findings;
use super::trace_line::TraceLine;
use super::words::shortened;
use std::collections::BTreeMap;

const MOST_JOBS: usize = 10_000;

#[derive(Default)]
pub struct Jobs {
    /// The port and the call that stopped each process.
    stopped: BTreeMap<i64, (String, String)>,
}

impl Jobs {
    pub fn add(&mut self, record: &TraceLine, findings: &mut Findings) {
        let is_background = record.is_background();
        let is_foreground = record.job_control.as_deref() == Some("foreground");
        match &*record.event {
            "wait"
                if is_background
                    && record.waits_for.as_deref() == Some("SIGTTOU")
                    && self.stopped.len() < MOST_JOBS =>
            {
                let names = (shortened(&record.place()).into(), shortened(&record.name()).into());
                self.stopped.entry(record.pid).or_insert(names);
            }
            // An orphaned group gets this in place of the signal, and no flag changes that.
            "return"
                if is_background
                    && record.failed_with("EIO")
                    && !record.has_override("inject-result") =>
            {
                self.stopped.remove(&record.pid);
                findings.find_in(Fault::Orphaned, record);
            }
            "return" if is_foreground || is_background && record.errno.is_none() => {
                self.stopped.remove(&record.pid);
            }
            _ => {}
        }
    }

    /// For jobs that it was not their own choice to leave the foreground.
    pub fn forget_stops(&mut self) {
        self.stopped.clear();
    }

    pub fn finish(&mut self, findings: &mut Findings) {
        for (port, call) in std::mem::take(&mut self.stopped).into_values() {
            findings.find(Fault::Background, &port, &call, "");
        }
    }
}
