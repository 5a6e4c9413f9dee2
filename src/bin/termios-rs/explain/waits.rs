//! Follows each call that waits for output, from record to record.

use super::findings::Findings;
use super::record::{Record, seconds};
use super::wait::{End, HANG, RETRY, State, Wait};
use super::words::shortened;
use std::collections::BTreeMap;

/// A trace before 1.2.0 does not give the speed, so we allow for 1200 baud and a full chip.
const SLOW_FRAME: f64 = 0.01;
const FULL_CHIP: u64 = 256;

const MOST_THREADS: usize = 10_000;

pub type Thread = (i64, i64);

/// What a look from outside shows of a write that is blocked.
pub struct Glance {
    pub has_moved: bool,
    /// The longest that a healthy port may show no movement, if we could look at the port.
    pub due: Option<f64>,
    pub is_cts_off: bool,
}

#[derive(Default)]
pub struct Waits {
    open: BTreeMap<Thread, Wait>,
}

impl Waits {
    pub fn add(&mut self, record: &Record, findings: &mut Findings) {
        let thread = (record.pid, record.tid);
        // The same numbers are another thread's after a boot, or in another run.
        let is_before = |wait: &Wait| {
            let began = record.time - seconds(record.duration_ns.unwrap_or(0));
            record.time < wait.seen - HANG || record.event != "return" && began > wait.seen + HANG
        };
        if self.open.get(&thread).is_some_and(|wait| record.event == "load" || is_before(wait)) {
            self.open.remove(&thread).inspect(|wait| wait.abandon(End::Unknown, findings));
        }
        match (&*record.event, record.waits_for.as_deref()) {
            ("wait", Some("output" | "room")) => self.begin(thread, record, findings),
            // What is left of the call is a wait that a flag, or job control, has asked for.
            ("wait", _) => _ = self.open.remove(&thread),
            ("return", _) => self.end(thread, record, findings),
            _ => {}
        }
    }

    fn begin(&mut self, thread: Thread, record: &Record, findings: &mut Findings) {
        let unsent = record.unsent.or(record.queued_out.filter(|_| record.call != "write"));
        let guess = || SLOW_FRAME * record.queued_out.unwrap_or(0).saturating_add(FULL_CHIP) as f64;
        let mut wait = Wait {
            port: shortened(&record.place()).into(),
            call: shortened(&record.name()).into(),
            fd: record.fd,
            state: State::Waiting,
            since: record.time,
            due: record.due_ns.map_or_else(guess, seconds),
            seen: record.time,
            unsent,
            is_cts_off: record.cts.as_deref() == Some("off"),
            obeys_xoff: record.xoff == Some(true),
            is_watched: false,
            is_announced: false,
        };
        match self.open.remove(&thread) {
            // The same call says that nothing has moved.
            Some(before)
                if record.overdue_ns.is_some()
                    || before.is_retried_by(record) && before.unsent == unsent =>
            {
                (wait.since, wait.is_announced) = (before.since, before.is_announced);
                wait.due = if record.overdue_ns.is_some() { before.due } else { wait.due };
            }
            Some(before) if before.is_retried_by(record) => {}
            // It says that its output has moved.
            Some(before) if before.state == State::Waiting && before.call == wait.call => {
                before.judge(record.time, HANG, findings);
            }
            Some(before) => before.abandon(End::Exit(record.time), findings),
            None => record
                .overdue_ns
                .into_iter()
                .for_each(|overdue| (wait.since, wait.due) = (record.time - seconds(overdue), 0.0)),
        }
        if self.open.len() < MOST_THREADS {
            self.open.insert(thread, wait);
        }
    }

    fn end(&mut self, thread: Thread, record: &Record, findings: &mut Findings) {
        let Some(mut wait) = self.open.remove(&thread) else { return };
        if wait.state != State::Waiting {
            if !wait.is_retried_by(record) {
                wait.abandon(End::Exit(record.time), findings);
            }
            return;
        }
        let is_ours = record.call.starts_with("termios_rs_");
        let was_waited_for = record.gave_up == Some(true) || record.time - wait.since > RETRY;
        wait.seen = record.time;
        if record.failed_with("EINTR") {
            wait.state = State::Interrupted(record.time);
            self.open.insert(thread, wait);
        } else if record.call == "exit" && !was_waited_for {
            wait.state = State::Exiting;
            self.open.insert(thread, wait);
        } else if record.failed_with("ETIMEDOUT") {
            if !is_ours && (record.has_override("drain-stall") || wait.due == 0.0) {
                wait.judge(record.time, f64::MIN, findings);
            }
        } else if record.gave_up != Some(true) && !record.has_override("close-timeout") {
            // A close does not say when its output moves, so it gets the time for all of it.
            wait.due =
                wait.due.max(record.wire_ns.filter(|_| record.is_close()).map_or(0.0, seconds));
            wait.judge(record.time, HANG, findings);
        }
    }

    /// Ends the waits of threads that are gone. `is_alive` says whether a thread, or with `None`
    /// any thread of a process, can still be waiting.
    pub fn bury(
        &mut self,
        now: f64,
        is_alive: &dyn Fn(i64, Option<i64>) -> bool,
        findings: &mut Findings,
    ) {
        self.open.retain(|&(pid, tid), wait| {
            let is_there = match wait.state {
                State::Waiting => is_alive(pid, Some(tid)),
                State::Exiting => is_alive(pid, None),
                State::Interrupted(_) => true,
            };
            if !is_there {
                wait.abandon(End::Exit(now), findings);
            }
            is_there
        });
    }

    /// A write makes no record while it is blocked, so `glance` is shown its thread and descriptor.
    pub fn watch_writes(
        &mut self,
        now: f64,
        mut glance: impl FnMut(Thread, i64) -> Glance,
        findings: &mut Findings,
    ) {
        for (&thread, wait) in
            self.open.iter_mut().filter(|it| it.1.is_write() && it.1.state == State::Waiting)
        {
            let glance = glance(thread, wait.fd);
            if glance.has_moved {
                wait.judge(now, HANG, findings);
                (wait.since, wait.is_announced) = (now, false);
            }
            (wait.due, wait.is_cts_off) = (glance.due.unwrap_or(wait.due), glance.is_cts_off);
            wait.is_watched = true;
        }
    }

    /// Tells of each wait that has become a hang by `now`, once.
    pub fn new_hangs(&mut self, now: f64) -> Vec<String> {
        let is_news = |wait: &&mut Wait| {
            !matches!(wait.state, State::Interrupted(_))
                && !wait.is_announced
                && wait.overdue(now) >= HANG
        };
        let tell = |wait: &mut Wait| {
            wait.is_announced = true;
            let cure = if wait.is_write() {
                "No flag ends that."
            } else {
                "--no-hang 200ms would end that."
            };
            format!(
                "{} on {} is hanging: it has {}. {cure}",
                wait.call,
                wait.port,
                wait.waited(now)
            )
        };
        self.open.values_mut().filter(is_news).map(tell).collect()
    }

    /// The job was stopped for that long, which is no fault of its ports.
    pub fn excuse(&mut self, seconds: f64) {
        self.open.values_mut().for_each(|wait| wait.since += seconds);
    }

    pub fn finish(&mut self, end: End, findings: &mut Findings) {
        std::mem::take(&mut self.open).values().for_each(|wait| wait.abandon(end, findings));
    }
}
