//! Follows each call that waits for output, from record to record, and tells a hang from a wait.

use super::fault::{Fault, counted, time};
use super::record::{Record, seconds, shortened};
use std::collections::HashMap;

/// Output that is this many seconds overdue is hanging.
const HANG: f64 = 2.0;
/// The same, where something ended the wait before it could get that far.
const CUT_SHORT: f64 = 0.5;
/// A call that is repeated within this time is a retry.
const RETRY: f64 = 0.05;
/// A trace before 1.2.0 does not give the speed, so we allow for 1200 baud and a full chip.
const SLOW_FRAME: f64 = 0.01;
const FULL_CHIP: u64 = 256;

const MOST_THREADS: usize = 10_000;

type Thread = (i64, i64);

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    /// It failed with `EINTR` at that time, and may be tried again.
    Interrupted(f64),
    /// The process is exiting, and the kernel waits after our last record.
    Exiting,
}

/// A call that waits for output.
struct Wait {
    port: String,
    call: String,
    state: State,
    /// When the output last moved, and how long a healthy port may take from then.
    since: f64,
    due: f64,
    unsent: Option<u64>,
    is_cts_off: bool,
    is_announced: bool,
}

impl Wait {
    fn is_retried_by(&self, record: &Record) -> bool {
        matches!(self.state, State::Interrupted(time) if record.time - time < RETRY)
            && self.call == record.name()
    }

    fn overdue(&self, now: f64) -> f64 {
        now - self.since - self.due
    }

    fn evidence(&self) -> String {
        let unsent =
            self.unsent.filter(|&it| it > 0).map(|it| format!("{} unsent", counted(it, "byte")));
        let parts =
            Vec::from_iter(unsent.into_iter().chain(self.is_cts_off.then(|| "CTS off".into())));
        if parts.is_empty() { String::new() } else { format!(", with {}", parts.join(" and ")) }
    }

    fn waited(&self, now: f64) -> String {
        format!(
            "waited {} for output that did not leave{}",
            time(now - self.since),
            self.evidence()
        )
    }
}

/// Why there are no more records.
#[derive(Clone, Copy)]
pub enum End {
    /// The program ended at that time.
    Exit(f64),
    /// The same after Ctrl-C or another signal from outside.
    Interrupt(f64),
    /// A stored trace ends, and nothing says when or why.
    File,
}

pub struct Finding {
    pub fault: Fault,
    pub port: String,
    pub call: String,
    pub detail: String,
}

#[derive(Default)]
pub struct Waits {
    open: HashMap<Thread, Wait>,
    /// For the caller to take.
    pub findings: Vec<Finding>,
}

impl Waits {
    fn find(&mut self, fault: Fault, wait: &Wait, detail: String) {
        let (port, call) = (wait.port.clone(), wait.call.clone());
        self.findings.push(Finding { fault, port, call, detail });
    }

    /// The record's thread now waits for something other than output.
    pub fn forget(&mut self, record: &Record) {
        self.open.remove(&(record.pid, record.tid));
    }

    pub fn begin(&mut self, record: &Record) {
        let unsent = record.unsent.or(record.queued_out);
        let guess = || SLOW_FRAME * record.queued_out.unwrap_or(0).saturating_add(FULL_CHIP) as f64;
        let mut wait = Wait {
            port: shortened(&record.place()).into(),
            call: shortened(&record.name()).into(),
            state: State::Waiting,
            since: record.time,
            due: record.due_ns.map_or_else(guess, seconds),
            unsent,
            is_cts_off: record.cts.as_deref() == Some("off"),
            is_announced: false,
        };
        let thread = (record.pid, record.tid);
        match self.open.remove(&thread) {
            Some(before) if before.is_retried_by(record) && before.unsent == unsent => {
                (wait.since, wait.is_announced) = (before.since, before.is_announced);
            }
            Some(before) if before.is_retried_by(record) => {}
            // The same call says that its output has moved.
            Some(before) if before.state == State::Waiting && before.call == wait.call => {
                self.judge(&before, record.time, HANG);
            }
            Some(before) => self.abandoned(&before, End::Exit(record.time)),
            None => {}
        }
        if self.open.len() < MOST_THREADS {
            self.open.insert(thread, wait);
        }
    }

    pub fn end(&mut self, record: &Record) {
        let thread = (record.pid, record.tid);
        let Some(mut wait) = self.open.remove(&thread) else { return };
        if wait.state != State::Waiting {
            if !wait.is_retried_by(record) {
                self.abandoned(&wait, End::Exit(record.time));
            }
            return;
        }
        let is_ours = record.call.starts_with("termios_rs_");
        let was_waited_for = record.gave_up == Some(true) || record.time - wait.since > RETRY;
        if record.failed_with("EINTR") {
            wait.state = State::Interrupted(record.time);
            self.open.insert(thread, wait);
        } else if record.call == "exit" && !was_waited_for {
            wait.state = State::Exiting;
            self.open.insert(thread, wait);
        } else if record.failed_with("ETIMEDOUT") {
            if !is_ours && (record.has_override("drain-stall") || wait.due == 0.0) {
                self.judge(&wait, record.time, f64::MIN);
            }
        } else if record.gave_up != Some(true) && !record.has_override("close-timeout") {
            // A close does not say when its output moves, so it gets the time for all of it.
            wait.due =
                wait.due.max(record.wire_ns.filter(|_| record.is_close()).map_or(0.0, seconds));
            self.judge(&wait, record.time, HANG);
        }
    }

    fn judge(&mut self, wait: &Wait, now: f64, threshold: f64) -> bool {
        let hangs = wait.overdue(now) >= threshold;
        if hangs {
            self.find(Fault::Hang, wait, wait.waited(now));
        }
        hangs
    }

    /// Judges a wait that never came to a proper end.
    fn abandoned(&mut self, wait: &Wait, end: End) {
        match (wait.state, end) {
            (State::Interrupted(time), _) => {
                let is_users =
                    matches!(end, End::Interrupt(_)) || wait.call.starts_with("termios_rs_");
                if !self.judge(wait, time, CUT_SHORT) && !is_users {
                    self.find(Fault::Interrupted, wait, String::new());
                }
            }
            (State::Exiting, End::Exit(now)) => _ = self.judge(wait, now, HANG),
            (_, End::Exit(now) | End::Interrupt(now)) => _ = self.judge(wait, now, CUT_SHORT),
            (State::Exiting, End::File) if wait.due > 0.0 => {}
            (_, End::File) => {
                let detail = format!("was still waiting where the trace ends{}", wait.evidence());
                self.find(Fault::Hang, wait, detail);
            }
        }
    }

    /// Tells of each wait that has become a hang by `now`, once. `is_alive` says whether a thread,
    /// or with `None` any thread of a process, can still be waiting.
    pub fn new_hangs(
        &mut self,
        now: f64,
        is_alive: &dyn Fn(i64, Option<i64>) -> bool,
    ) -> Vec<String> {
        let is_gone = |&(pid, tid): &Thread, wait: &Wait| match wait.state {
            State::Waiting => !is_alive(pid, Some(tid)),
            State::Exiting => !is_alive(pid, None),
            State::Interrupted(_) => false,
        };
        let gone =
            Vec::from_iter(self.open.iter().filter(|it| is_gone(it.0, it.1)).map(|it| *it.0));
        for wait in gone.iter().filter_map(|thread| self.open.remove(thread)).collect::<Vec<_>>() {
            self.abandoned(&wait, End::Exit(now));
        }
        let is_news = |wait: &&mut Wait| {
            !matches!(wait.state, State::Interrupted(_))
                && !wait.is_announced
                && wait.overdue(now) >= HANG
        };
        let tell = |wait: &mut Wait| {
            wait.is_announced = true;
            format!("{} on {} is hanging: it has {}.", wait.call, wait.port, wait.waited(now))
        };
        self.open.values_mut().filter(is_news).map(tell).collect()
    }

    /// The job was stopped for that long, which is no fault of its ports.
    pub fn excuse(&mut self, seconds: f64) {
        self.open.values_mut().for_each(|wait| wait.since += seconds);
    }

    pub fn finish(&mut self, end: End) {
        let mut waits = Vec::from_iter(self.open.drain());
        waits.sort_by_key(|(thread, _)| *thread);
        for (_, wait) in &waits {
            self.abandoned(wait, end);
        }
    }
}
