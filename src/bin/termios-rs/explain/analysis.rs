//! From records to faults. It keeps sums and not records, so its memory is bounded.

use super::fault::{Fault, Tally, counted, time};
use super::record::{self, Record, seconds};
use std::collections::{BTreeMap, HashMap, HashSet};

/// Output that is this many seconds overdue is hanging.
pub const HANG: f64 = 2.0;
/// The same, where something ended the wait before it could get that far.
const CUT_SHORT: f64 = 0.5;
/// A call that is repeated within this time is a retry.
const RETRY: f64 = 0.05;
/// Our forecast of the last bit may be this late.
const EARLY: f64 = 0.0012;
/// A drain that is later was held by flow control, and not by the kernel's tick.
const LATEST: f64 = 0.03;
/// Less time than this, lost in all, is not worth a cure.
const LATE_IN_ALL: f64 = 0.05;
/// A trace before 1.2.0 does not give the speed, so we allow for 1200 baud and a full chip.
const SLOW_FRAME: f64 = 0.01;
const FULL_CHIP: u64 = 256;

const MOST_PORTS: usize = 200;
const MOST_CALLS: usize = 32;
const MOST_THREADS: usize = 10_000;
const LONGEST_NAME: usize = 256;

#[derive(Default)]
pub struct Row {
    pub calls: u64,
    pub errors: u64,
    pub seconds: f64,
    pub dropped_in: u64,
    pub dropped_out: u64,
}

#[derive(Default)]
pub struct Port {
    pub rows: BTreeMap<String, Row>,
    pub faults: BTreeMap<Fault, Tally>,
}

pub type Thread = (i64, i64);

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

#[derive(Default)]
pub struct Analysis {
    pub ports: BTreeMap<String, Port>,
    /// The process of the first record, which shows that the library was loaded there.
    pub first_pid: Option<i64>,
    waits: HashMap<Thread, Wait>,
    /// The processes and ports that have had a call, for traces that do not say `untouched`.
    touched: HashSet<(i64, u64)>,
}

fn shortened(name: &str) -> &str {
    &name[..(0..=LONGEST_NAME.min(name.len())).rfind(|&at| name.is_char_boundary(at)).unwrap_or(0)]
}

/// The entry for `name`, or one for all the rest once there are `most`.
fn entry<'a, T: Default>(map: &'a mut BTreeMap<String, T>, name: &str, most: usize) -> &'a mut T {
    let name = shortened(name);
    let name = if map.len() < most || map.contains_key(name) { name } else { "(others)" };
    if !map.contains_key(name) {
        map.insert(name.into(), T::default());
    }
    map.get_mut(name).expect("it is there")
}

impl Analysis {
    /// Counts a fault, and returns its tally.
    fn find(
        &mut self,
        fault: Fault,
        port: &str,
        call: &str,
        detail: impl FnOnce() -> String,
    ) -> &mut Tally {
        let tally = entry(&mut self.ports, port, MOST_PORTS).faults.entry(fault).or_default();
        if tally.count == 0 {
            (tally.call, tally.detail) = (shortened(call).into(), detail());
        }
        tally.count += 1;
        tally.needs_all_calls |= !matches!(call, "tcdrain" | "tcflush");
        tally
    }

    fn find_in(&mut self, fault: Fault, record: &Record, bytes: u64, seconds: f64) {
        let detail = || shortened(record.errno.as_deref().unwrap_or_default()).into();
        let tally = self.find(fault, &record.place(), &record.name(), detail);
        tally.bytes = tally.bytes.saturating_add(bytes);
        tally.seconds += seconds;
    }

    pub fn add(&mut self, record: &Record) {
        self.first_pid.get_or_insert(record.pid);
        match (&*record.event, record.waits_for.as_deref()) {
            ("wait", Some("output")) => self.begin_wait(record),
            ("wait", Some("SIGTTOU")) => {
                self.waits.remove(&(record.pid, record.tid));
                if record.job_control.as_deref() == Some("background") {
                    self.find_in(Fault::Background, record, 0, 0.0);
                }
            }
            // What is left of the call is a wait that a flag asked for.
            ("wait", _) => _ = self.waits.remove(&(record.pid, record.tid)),
            ("return", _) => {
                self.count(record);
                self.end_wait(record);
                if !record.has_override("inject-result") {
                    self.judge(record);
                }
            }
            _ => {}
        }
    }

    fn count(&mut self, record: &Record) {
        let port = entry(&mut self.ports, &record.place(), MOST_PORTS);
        let row = entry(&mut port.rows, &record.name(), MOST_CALLS);
        row.calls += 1;
        row.errors += u64::from(record.errno.is_some());
        row.seconds += seconds(record.duration_ns.unwrap_or(0));
        row.dropped_in = row.dropped_in.saturating_add(record.discarded_in.unwrap_or(0));
        row.dropped_out = row.dropped_out.saturating_add(record.discarded_out.unwrap_or(0));
    }

    fn begin_wait(&mut self, record: &Record) {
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
        match self.waits.remove(&thread) {
            Some(before) if before.is_retried_by(record) && before.unsent == unsent => {
                (wait.since, wait.is_announced) = (before.since, before.is_announced);
            }
            Some(before) if before.is_retried_by(record) => {}
            // The same call says that its output has moved.
            Some(before) if before.state == State::Waiting && before.call == wait.call => {
                self.judge_wait(&before, record.time, HANG);
            }
            Some(before) => self.abandoned(&before, End::Exit(record.time)),
            None => {}
        }
        if self.waits.len() < MOST_THREADS {
            self.waits.insert(thread, wait);
        }
    }

    fn end_wait(&mut self, record: &Record) {
        let thread = (record.pid, record.tid);
        let Some(mut wait) = self.waits.remove(&thread) else { return };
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
            self.waits.insert(thread, wait);
        } else if record.call == "exit" && !was_waited_for {
            wait.state = State::Exiting;
            self.waits.insert(thread, wait);
        } else if record.failed_with("ETIMEDOUT") {
            if !is_ours && (record.has_override("drain-stall") || wait.due == 0.0) {
                self.judge_wait(&wait, record.time, f64::MIN);
            }
        } else if record.gave_up != Some(true) && !record.has_override("close-timeout") {
            // A close does not say when its output moves, so it gets the time for all of it.
            wait.due =
                wait.due.max(record.wire_ns.filter(|_| record.is_close()).map_or(0.0, seconds));
            self.judge_wait(&wait, record.time, HANG);
        }
    }

    fn judge_wait(&mut self, wait: &Wait, now: f64, threshold: f64) -> bool {
        let hangs = wait.overdue(now) >= threshold;
        if hangs {
            self.find(Fault::Hang, &wait.port, &wait.call, || wait.waited(now));
        }
        hangs
    }

    /// Judges a wait that never came to a proper end.
    fn abandoned(&mut self, wait: &Wait, end: End) {
        match (wait.state, end) {
            (State::Interrupted(time), _) => {
                let is_users =
                    matches!(end, End::Interrupt(_)) || wait.call.starts_with("termios_rs_");
                if !self.judge_wait(wait, time, CUT_SHORT) && !is_users {
                    self.find(Fault::Interrupted, &wait.port, &wait.call, String::new);
                }
            }
            (State::Exiting, End::Exit(now)) => _ = self.judge_wait(wait, now, HANG),
            (_, End::Exit(now) | End::Interrupt(now)) => _ = self.judge_wait(wait, now, CUT_SHORT),
            (State::Exiting, End::File) if wait.due > 0.0 => {}
            (_, End::File) => {
                let detail =
                    || format!("was still waiting where the trace ends{}", wait.evidence());
                self.find(Fault::Hang, &wait.port, &wait.call, detail);
            }
        }
    }

    /// The faults that one finished call shows by itself.
    fn judge(&mut self, record: &Record) {
        let is_first = self.is_first_call(record);
        let request = record.request.as_deref().unwrap_or_default();
        let (unsent, took) = (record.unsent.unwrap_or(0), seconds(record.duration_ns.unwrap_or(0)));
        let is_cured = record.gave_up.is_some();
        if let Some(bytes @ 1..) = record.discarded_in {
            let is_port = record.job_control.as_deref() == Some("not-controlling");
            if is_port
                && record.untouched.unwrap_or(is_first)
                && !record.call.starts_with("termios_rs_")
            {
                self.find_in(Fault::LostGreeting, record, bytes, 0.0);
            }
        }
        if let (Some(bytes @ 1..), Some("TCOFLUSH" | "TCIOFLUSH")) =
            (record.discarded_out, record.selector.as_deref())
        {
            self.find_in(Fault::CutOutput, record, bytes, 0.0);
        }
        let still_to_wait =
            if record.call == "exit" { record.wire_ns.map_or(0.0, seconds) } else { 0.0 };
        if record.flushed == Some(true) && !is_cured && took + still_to_wait >= CUT_SHORT {
            self.find_in(Fault::WaitForFlushed, record, unsent, took);
        }
        match record.late_ns.map(|late| late as f64 / 1e9) {
            Some(late) if late < -EARLY && record.is_close() => {
                self.find_in(Fault::CutTail, record, 0, -late)
            }
            Some(late) if late < -EARLY => self.find_in(Fault::Early, record, 0, -late),
            Some(late) if (0.0..LATEST).contains(&late) => {
                self.find_in(Fault::Late, record, 0, late)
            }
            _ => {}
        }
        match request {
            _ if unsent == 0 || is_cured || record.errno.is_some() => {}
            "TCSANOW" | "TCSETS" | "TCSETS2" | "TCSETA" => {
                self.find_in(Fault::SpeedOvertook, record, unsent, 0.0)
            }
            "TIOCMSET" | "TIOCMBIS" | "TIOCMBIC" => {
                self.find_in(Fault::RtsOvertook, record, unsent, 0.0)
            }
            _ => {}
        }
        // libc passes on the EINVAL by which some files answer a terminal's requests.
        let is_no_terminal = record.failed_with("EINVAL") && record.queued_out.is_none();
        if record.failed_with("EBADF") || record.failed_with("ENOTTY") || is_no_terminal {
            self.find_in(Fault::BadDescriptor, record, 0, 0.0);
        }
        // An orphaned group gets this in place of the signal, and no flag changes that.
        if record.failed_with("EIO")
            && matches!(record.job_control.as_deref(), Some("background" | "orphaned"))
        {
            entry(&mut self.ports, &record.place(), MOST_PORTS).faults.remove(&Fault::Background);
        }
    }

    /// Whether this process has not drained or flushed this port before.
    fn is_first_call(&mut self, record: &Record) -> bool {
        if record.untouched.is_some() || record.request.as_deref() == Some("TCSADRAIN") {
            return false;
        }
        if self.touched.len() >= 10 * MOST_THREADS {
            self.touched.clear();
        }
        let port = std::hash::BuildHasher::hash_one(self.touched.hasher(), &record.path);
        self.touched.insert((record.pid, port))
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
            Vec::from_iter(self.waits.iter().filter(|it| is_gone(it.0, it.1)).map(|it| *it.0));
        for wait in gone.iter().filter_map(|thread| self.waits.remove(thread)).collect::<Vec<_>>() {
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
        self.waits.values_mut().filter(is_news).map(tell).collect()
    }

    /// The job was stopped for that long, which is no fault of its ports.
    pub fn excuse(&mut self, seconds: f64) {
        self.waits.values_mut().for_each(|wait| wait.since += seconds);
    }

    pub fn finish(&mut self, end: End) {
        let mut waits = Vec::from_iter(self.waits.drain());
        waits.sort_by_key(|(thread, _)| *thread);
        for (_, wait) in &waits {
            self.abandoned(wait, end);
        }
        // A terminal that was only closed, and at once, is not worth a row.
        let is_idle = |(call, row): (&String, &Row)| {
            record::is_close(call) && row.errors == 0 && row.seconds < 0.01
        };
        self.ports.retain(|_, port| !port.faults.is_empty() || !port.rows.iter().all(is_idle));
        for port in self.ports.values_mut() {
            let hangs = port.faults.contains_key(&Fault::Hang);
            port.faults.retain(|fault, tally| match fault {
                Fault::Late => {
                    tally.seconds >= LATE_IN_ALL && tally.seconds / tally.count as f64 > EARLY / 2.0
                }
                // Those follow from the hang, and keeping such output would only make another.
                Fault::CutOutput
                | Fault::Interrupted
                | Fault::SpeedOvertook
                | Fault::RtsOvertook => !hangs,
                _ => true,
            });
        }
    }
}

impl Wait {
    fn is_retried_by(&self, record: &Record) -> bool {
        matches!(self.state, State::Interrupted(time) if record.time - time < RETRY)
            && self.call == record.name()
    }
}
