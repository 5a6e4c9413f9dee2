//! Follows the waits for input on one port, to account for those that got none.

use crate::explain::doubt::Doubt;
use crate::explain::findings::Findings;
use crate::explain::trace_line::{TraceLine, seconds};

/// An adapter may hold input back for this many seconds. A program that waits less is polling, and a flush before
/// each of its writes would drop every answer.
const ADAPTERS_LATENCY: f64 = 0.016;

/// A wait for input that no read has followed.
#[derive(Clone, Copy)]
struct OpenWait {
    pid: i64,
    /// When the program wrote the request, if this is a wait for its reply.
    request: Option<f64>,
}

/// A request that was written while the reply to the one before could still come.
#[derive(Clone, Copy)]
struct NextRequest {
    time: f64,
    /// How late to take that reply for, if none comes. `None` after a flush, when we then have no doubt.
    guess: Option<f64>,
}

#[derive(Default)]
pub struct Replies {
    /// When the program wrote, if it has neither read nor waited since.
    request: Option<f64>,
    open: Option<OpenWait>,
    /// Whether the program has ever read from the port.
    pub has_read: bool,
    /// Whether it has flushed after a request that got no reply, and so has dropped nothing.
    has_flushed_too_soon: bool,
    next: Option<NextRequest>,
    /// Whether the latest write followed a wait that was too short for any answer.
    pub is_polling: bool,
}

impl Replies {
    pub fn write(&mut self, record: &TraceLine, port: &str, findings: &mut Findings) {
        if record.is_console() {
            return;
        }
        // With no timeout, another thread may be waiting still.
        let timed_out = self.open.take_if(|_| record.timed_out == Some(true));
        let wait_end = record.time - seconds(record.since_timeout_ns.unwrap_or(0));
        let request = timed_out.and_then(|wait| wait.request);
        self.is_polling = request.is_some_and(|request| wait_end - request < ADAPTERS_LATENCY);
        if let Some(request) = request.filter(|_| !self.is_polling) {
            self.note_delay(None, port, findings);
            // A reply that is there already needs no quiet time, only the flush.
            let is_there = record.queued_in.is_some_and(|count| count > 0);
            let guess = Some(if is_there { 0.0 } else { record.time - request });
            self.next = Some(NextRequest { time: record.time, guess });
        } else if std::mem::take(&mut self.has_flushed_too_soon) {
            self.next = Some(NextRequest { time: record.time, guess: None });
        }
        self.request = Some(record.time);
    }

    pub fn ask(&mut self, record: &TraceLine) {
        if !record.is_console() {
            let request = self.request.take().or(self.open.and_then(|wait| wait.request));
            self.open = Some(OpenWait { pid: record.pid, request });
        }
    }

    pub fn read(&mut self, record: &TraceLine, port: &str, findings: &mut Findings) {
        self.note_delay(Some(record.time), port, findings);
        *self = Self { has_read: true, ..Self::default() };
    }

    /// Notes the doubt, with the time that the late reply took to come after the next request. If
    /// none has come, we allow it as long again as the program had waited.
    fn note_delay(&mut self, read: Option<f64>, port: &str, findings: &mut Findings) {
        let Some(NextRequest { time, guess }) = self.next.take() else { return };
        let how =
            if guess.is_some() { "with no flush" } else { "after a flush that found no reply yet" };
        if let Some(delay) = read.map(|read| read - time).or(guess) {
            findings.find(Doubt::LateReply, port, "write", how).add(0, delay);
        }
    }

    /// A fault accounts for the open wait.
    pub fn is_explained(&mut self) {
        self.open = None;
    }

    pub fn flush(&mut self, record: &TraceLine, port: &str, findings: &mut Findings) {
        self.note_delay(None, port, findings);
        if self.open.take_if(|wait| wait.request.is_some()).is_some() {
            self.has_flushed_too_soon = true;
            findings.note_fact(port, &unanswered(port));
        }
        self.has_flushed_too_soon &=
            record.discarded_in == Some(0) && !record.has_override("flush-quiet");
    }

    /// The process `pid` has ended by its own choice, or with `None`, there are no more records.
    pub fn end(&mut self, pid: Option<i64>, port: &str, findings: &mut Findings) {
        self.note_delay(None, port, findings);
        let Some(wait) = self.open.take_if(|wait| pid.is_none_or(|pid| pid == wait.pid)) else {
            return;
        };
        let fact = match (wait.request, self.has_read, pid) {
            (Some(_), ..) => unanswered(port),
            (None, false, _) => format!("The program waited for input on {port}, and read none"),
            (None, true, None) => {
                format!("The program was last seen waiting for more input on {port}")
            }
            // It has read until the line was quiet.
            (None, true, Some(_)) => return,
        };
        findings.note_fact(port, &fact);
    }
}

fn unanswered(port: &str) -> String {
    format!("The program wrote to {port} and waited for a reply, and read none")
}
