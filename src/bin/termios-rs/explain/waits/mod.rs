//! Follows each call that waits for output, from record to record.

mod verdict;

use super::findings::Findings;
use super::processes::MOST_PROCESSES;
use super::trace_line::{TraceLine, seconds};
use std::collections::BTreeMap;
pub use verdict::End;
use verdict::{HANG, RETRY, State, Wait};

/// A trace before 1.2.0 does not give the speed, so we allow for 1200 baud and a full chip.
const SLOW_FRAME: f64 = 0.01;
const FULL_CHIP: u64 = 256;

/// A process, and its thread that is in the call. A wait for room in `poll` or `select` has a
/// descriptor instead, since any thread may end it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Waiter {
    pub pid: i64,
    pub tid: Option<i64>,
    fd: Option<i64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TaskState {
    Running,
    /// By a signal or a debugger.
    Stopped,
    Gone,
}

/// What a look from outside shows of a write that is blocked.
pub struct WriterStatus {
    pub has_moved: bool,
    pub has_room: bool,
    /// The longest that a healthy port may show no movement, if we could look at the port.
    pub due: Option<f64>,
    pub is_cts_off: bool,
}

#[derive(Default)]
pub struct Waits {
    open: BTreeMap<Waiter, Wait>,
}

impl Waits {
    pub fn add(&mut self, record: &TraceLine, findings: &mut Findings) {
        let descriptor = Waiter { pid: record.pid, tid: None, fd: Some(record.fd) };
        let thread = Waiter { pid: record.pid, tid: Some(record.tid), fd: None };
        let thread = if record.is_nonblocking() { descriptor } else { thread };
        record.pause_ns.inspect(|&pause| findings.note_pause(seconds(pause)));
        if record.is_close() {
            let unfinished = self.open.remove(&descriptor);
            unfinished.inspect(|wait| wait.abandon(End::Exit(record.time), findings));
        }
        // The same pid and tid are another thread's after a boot, or in another run.
        let is_before = |wait: &Wait| {
            let began = record.time - record.took();
            record.time < wait.seen - HANG || record.event != "return" && began > wait.seen + HANG
        };
        if self.open.get(&thread).is_some_and(|wait| record.event == "load" || is_before(wait)) {
            self.open.remove(&thread).inspect(|wait| wait.abandon(End::Unknown, findings));
        }
        match (record.event, record.waits_for) {
            ("wait", Some("output" | "room")) => self.begin(thread, record, findings),
            // What is left of the call is a wait that a flag, or job control, has asked for.
            ("wait", _) => _ = self.open.remove(&thread),
            ("return", _) => {
                self.end(thread, record, findings);
                self.note_interruption(thread, record);
            }
            _ => {}
        }
    }

    fn begin(&mut self, thread: Waiter, record: &TraceLine, findings: &mut Findings) {
        let guess = || SLOW_FRAME * record.queued_out.unwrap_or(0).saturating_add(FULL_CHIP) as f64;
        let mut wait = Wait::new(record, record.due_ns.map_or_else(guess, seconds));
        match self.open.remove(&thread) {
            // The same call says that nothing has moved.
            Some(before)
                if record.overdue_ns.is_some()
                    || before.is_retried_by(record) && before.unsent == wait.unsent =>
            {
                (wait.since, wait.is_announced) = (before.since, before.is_announced);
                let due = |overdue| (record.time - seconds(overdue) - before.since).max(0.0);
                wait.due = record.overdue_ns.map_or(wait.due, due);
            }
            Some(before) if before.is_retried_by(record) => {}
            // It says that its output has moved.
            Some(before) if before.state == State::Waiting && before.call == wait.call => {
                before.judge_pause(record.time, findings);
            }
            Some(before) => before.abandon(End::Exit(record.time), findings),
            None => record
                .overdue_ns
                .into_iter()
                .for_each(|overdue| (wait.since, wait.due) = (record.time - seconds(overdue), 0.0)),
        }
        if self.open.len() < MOST_PROCESSES {
            self.open.insert(thread, wait);
        }
    }

    /// A call that has announced no wait, as on a pty, can be interrupted all the same.
    fn note_interruption(&mut self, thread: Waiter, record: &TraceLine) {
        let is_by_a_signal = record.failed_with("EINTR") && !record.has_override("inject-result");
        let is_a_drain = !record.is_background() && !record.is_close();
        if is_by_a_signal && is_a_drain && self.open.len() < MOST_PROCESSES {
            let state = State::Interrupted(record.time);
            self.open.entry(thread).or_insert(Wait { state, ..Wait::new(record, f64::INFINITY) });
        }
    }

    fn end(&mut self, thread: Waiter, record: &TraceLine, findings: &mut Findings) {
        let Some(mut wait) = self.open.remove(&thread) else { return };
        if wait.state != State::Waiting {
            if !wait.is_retried_by(record) {
                wait.abandon(End::Exit(record.time), findings);
            }
            return;
        }
        let was_waited_for = record.gave_up == Some(true) || record.time - wait.since > RETRY;
        wait.seen = record.time;
        if record.failed_with("EINTR") {
            wait.state = State::Interrupted(record.time);
            self.open.insert(thread, wait);
        } else if record.call == "exit" && !was_waited_for {
            wait.state = State::Exiting;
            self.open.insert(thread, wait);
        } else if record.failed_with("ETIMEDOUT") {
            if !record.is_extension() && (record.has_override("drain-stall") || wait.is_stopped()) {
                wait.judge(record.time, f64::MIN, findings);
            }
        } else if record.errno.is_some() || record.hung_up == Some(true) {
            wait.judge(record.time, HANG, findings);
        } else if record.unwritten > Some(0) {
            // A signal has ended it. That is usual in a program with a timer, which then writes the rest.
            if record.time - wait.since >= HANG {
                wait.abandon(End::Exit(record.time), findings);
            }
        } else if record.gave_up != Some(true) && !record.has_override("close-timeout") {
            // A close does not say when its output moves, so it gets the time for all of it.
            wait.due =
                wait.due.max(record.wire_ns.filter(|_| record.is_close()).map_or(0.0, seconds));
            wait.judge_pause(record.time, findings);
        }
    }

    /// Ends the waits of threads that are gone, and does not count the last `period` for those that are
    /// stopped. `state` tells of a thread, or with `None` of a whole process.
    pub fn check_threads(
        &mut self,
        now: f64,
        period: f64,
        state: &dyn Fn(i64, Option<i64>) -> TaskState,
        findings: &mut Findings,
    ) {
        self.open.retain(|waiter, wait| {
            let state = match wait.state {
                State::Waiting => state(waiter.pid, waiter.tid),
                State::Exiting => state(waiter.pid, None),
                State::Interrupted(_) => TaskState::Running,
            };
            match state {
                TaskState::Running => {}
                TaskState::Stopped => wait.since += period,
                TaskState::Gone => wait.abandon(End::Exit(now), findings),
            }
            state != TaskState::Gone
        });
    }

    /// A write makes no record while it is blocked, so `status` is shown its thread and descriptor.
    pub fn watch_writes(
        &mut self,
        now: f64,
        mut inspect_writer: impl FnMut(Waiter, i64) -> WriterStatus,
        findings: &mut Findings,
    ) {
        self.open.retain(|&waiter, wait| {
            if !wait.is_write() || wait.state != State::Waiting {
                return true;
            }
            let status = inspect_writer(waiter, wait.fd);
            // A program that does not block may have lost interest, and then makes no more records.
            let is_over = status.has_room && waiter.tid.is_none();
            if status.has_moved || is_over {
                wait.judge_pause(now, findings);
                (wait.since, wait.is_announced) = (now, false);
            }
            (wait.due, wait.is_cts_off) = (status.due.unwrap_or(wait.due), status.is_cts_off);
            wait.is_watched = true;
            !is_over
        });
    }

    /// Tells of each wait that has become a hang by `now`, once.
    pub fn new_hangs(&mut self, now: f64) -> Vec<String> {
        let waiting =
            self.open.values_mut().filter(|it| !matches!(it.state, State::Interrupted(_)));
        let new = waiting.filter(|wait| !wait.is_announced && wait.overdue(now) >= HANG);
        new.map(|wait| wait.announce(now)).collect()
    }

    /// The job was stopped for that long, which is no fault of its ports.
    pub fn discount_stop(&mut self, seconds: f64) {
        self.open.values_mut().for_each(|wait| wait.since += seconds);
    }

    pub fn finish(&mut self, end: End, findings: &mut Findings) {
        std::mem::take(&mut self.open).values().for_each(|wait| wait.abandon(end, findings));
    }
}
