//! One wait for output, and the verdict that it deserves when it ends.

use crate::explain::doubt::Doubt;
use crate::explain::fault::Fault;
use crate::explain::findings::{Findings, Verdict};
use crate::explain::trace_line::{self, TraceLine};
use crate::explain::words::{self, time};

/// Output that is this many seconds overdue is hanging.
pub const HANG: f64 = 2.0;
/// Output that is this many seconds overdue was hanging, if a signal or a death then ended the wait.
const CUT_SHORT: f64 = 0.5;
/// A call that is repeated within this time is a retry.
pub const RETRY: f64 = 0.05;
/// A close that has taken this long has not ended by itself: the kernel gives up after 30 s.
const CLOSING_WAIT: f64 = 29.5;
/// While output moves, a long drain makes a record twice in this time.
const TWO_HEARTBEATS: f64 = 1.0;

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Waiting,
    /// It failed with `EINTR` at that time, and may be tried again.
    Interrupted(f64),
    /// The process is exiting, and the kernel waits after our last record.
    Exiting,
}

/// A call that waits for output, or a write that waits for room.
pub struct Wait {
    pub port: String,
    pub call: String,
    pub fd: i64,
    pub state: State,
    /// When the output last moved, and how long a healthy port may take from then.
    pub since: f64,
    pub due: f64,
    /// The time of the latest record or look that showed it waiting.
    pub seen: f64,
    pub unsent: Option<u64>,
    pub is_cts_off: bool,
    pub obeys_xoff: bool,
    /// Whether we would have known if a write's output had moved.
    pub is_watched: bool,
    pub is_announced: bool,
}

impl Wait {
    /// The wait that `record` announces, which a healthy port ends within `due` seconds.
    pub fn new(record: &TraceLine, due: f64) -> Self {
        let call = if record.is_nonblocking() { "write".into() } else { record.name.clone() };
        Self {
            port: record.port.clone(),
            unsent: record.unsent.or(record.queued_out.filter(|_| call != "write")),
            call,
            fd: record.fd,
            state: State::Waiting,
            since: record.time,
            due,
            seen: record.time,
            is_cts_off: record.is_cts_off(),
            obeys_xoff: record.xoff == Some(true),
            is_watched: false,
            is_announced: false,
        }
    }

    pub fn is_write(&self) -> bool {
        self.call == "write"
    }

    pub fn is_retried_by(&self, record: &TraceLine) -> bool {
        matches!(self.state, State::Interrupted(time) if record.time - time < RETRY)
            && self.call == record.name
    }

    pub fn overdue(&self, now: f64) -> f64 {
        now - self.since - self.due
    }

    /// Whether the line was known to have stopped when the wait began.
    pub fn is_stopped(&self) -> bool {
        self.due == 0.0 || self.is_cts_off
    }

    fn evidence(&self) -> String {
        let unsent =
            self.unsent.filter(|&it| it > 0).map(|it| format!("{} unsent", words::bytes(it)));
        let parts =
            Vec::from_iter(unsent.into_iter().chain(self.is_cts_off.then(|| "CTS off".into())));
        if parts.is_empty() { String::new() } else { format!(", with {}", parts.join(" and ")) }
    }

    fn cause(&self) -> &str {
        match (self.is_cts_off, self.obeys_xoff, self.unsent) {
            (true, ..) => "CTS is off",
            (_, true, Some(_)) => "the line has stopped, as after an XOFF",
            (_, true, None) => "an XOFF has stopped the line, or nothing reads its other end",
            (_, false, Some(_)) => "the device takes no data, or tcflow has stopped the line",
            (_, false, None) => "nothing reads its other end, or tcflow has stopped the line",
        }
    }

    /// The line that tells of a hang while it lasts.
    pub fn announce(&mut self, now: f64) -> String {
        self.is_announced = true;
        let cure = match self.is_write() {
            true => "No flag ends that.",
            false => "If it does not go on, --no-hang would drop that output.",
        };
        format!("{} on {} is hanging: it has {}. {cure}", self.call, self.port, self.waited(now))
    }

    /// Whether the output was seen to stand still. That of a write may have been moving unseen.
    fn was_seen(&self) -> bool {
        !self.is_write() || self.is_watched || self.is_cts_off
    }

    fn waited(&self, now: f64) -> String {
        let waited = time(now - self.since);
        match self.is_write() {
            true if self.was_seen() => {
                format!("waited {waited} for room: {}", self.cause())
            }
            true => format!("waited {waited} for room"),
            false => format!("waited {waited} for output that did not leave{}", self.evidence()),
        }
    }

    /// Judges a wait whose output has moved at `now`, or that has ended by itself then.
    pub fn judge_pause(&self, now: f64, findings: &mut Findings) {
        let (pause, overdue) = (now - self.since, self.overdue(now));
        let was_given_up = trace_line::is_close(&self.call) && pause >= CLOSING_WAIT;
        if was_given_up && self.judge(now, HANG, findings) {
            return;
        }
        let is_held = self.is_cts_off && pause > TWO_HEARTBEATS;
        if is_held || overdue > RETRY {
            findings.note_pause(pause);
        }
        if overdue >= HANG || is_held && pause >= HANG {
            let doubt = if self.was_seen() { Doubt::Pause } else { Doubt::SlowWrite };
            let paused = format!("waited {}{}", time(pause), self.evidence());
            let detail = if self.is_write() { self.waited(now) } else { paused };
            findings.find(doubt, &self.port, &self.call, &detail);
        }
    }

    /// Finds a hang, and says so, if the output is overdue by `threshold` seconds at `now`.
    pub fn judge(&self, now: f64, threshold: f64, findings: &mut Findings) -> bool {
        let verdict: Verdict = match self.is_write() {
            true if self.was_seen() => Fault::BlockedWrite.into(),
            true => Doubt::SlowWrite.into(),
            false => Fault::Hang.into(),
        };
        let hangs = self.overdue(now) >= threshold;
        if hangs {
            findings.find(verdict, &self.port, &self.call, &self.waited(now));
        }
        hangs
    }

    /// Judges a wait that never came to a proper end.
    pub fn abandon(&self, end: End, findings: &mut Findings) {
        let Self { port, call, .. } = self;
        let mut find =
            |verdict: Verdict, detail: &str| _ = findings.find(verdict, port, call, detail);
        match (self.state, end) {
            (State::Interrupted(time), _) if self.overdue(time) < CUT_SHORT => match end {
                _ if !trace_line::is_drain(call) => findings.note_failure(port, call, "EINTR"),
                End::Interrupt(_) => findings.note_failure(port, call, "EINTR"),
                _ if self.is_stopped() => find(Doubt::TimedOut.into(), ""),
                _ => find(Fault::Interrupted.into(), ""),
            },
            (State::Exiting, End::Exit(now)) => self.judge_pause(now, findings),
            (State::Interrupted(now), _) | (_, End::Exit(now) | End::Interrupt(now)) => {
                if !self.judge(now, CUT_SHORT, findings) {
                    let what = if self.is_write() { "room" } else { "its output" };
                    let fact = format!("{call} on {port} was last seen waiting for {what}");
                    findings.note_fact(port, &(fact + &self.evidence()));
                }
            }
            (State::Exiting, End::Unknown) if !self.is_stopped() => {}
            (_, End::Unknown) if self.overdue(self.seen) >= CUT_SHORT => {
                _ = self.judge(self.seen, CUT_SHORT, findings)
            }
            (_, End::Unknown) if self.is_write() => {
                find(Doubt::SlowWrite.into(), "never returned in this trace")
            }
            (_, End::Unknown) => find(Doubt::UnfinishedWait.into(), &self.evidence()),
        }
    }
}

/// Why there are no more records.
#[derive(Clone, Copy)]
pub enum End {
    /// The program ended at that time.
    Exit(f64),
    /// The program ended at that time, after Ctrl-C or another signal from outside.
    Interrupt(f64),
    /// A stored trace ends, or goes on after a boot, and nothing says when or why.
    Unknown,
}
