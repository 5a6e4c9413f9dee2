//! From records to faults. It keeps sums and not records, so its memory is bounded.

use super::fault::{Fault, Tally};
use super::record::{self, Record, seconds, shortened};
use super::waits::{End, Waits};
use std::collections::{BTreeMap, HashSet};

/// Our forecast of the last bit may be this late.
const EARLY: f64 = 0.0012;
/// A drain that is later was held by flow control, and not by the kernel's tick.
const LATEST: f64 = 0.03;
/// Less time than this, lost in all, is not worth a cure.
const LATE_IN_ALL: f64 = 0.05;
/// A close that waits this many seconds for flushed output is worth a cure.
const LONG_CLOSE: f64 = 0.5;

const MOST_PORTS: usize = 200;
const MOST_CALLS: usize = 32;
const MOST_TOUCHED: usize = 100_000;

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

#[derive(Default)]
pub struct Analysis {
    pub ports: BTreeMap<String, Port>,
    /// The process of the first record, which shows that the library was loaded there.
    pub first_pid: Option<i64>,
    pub waits: Waits,
    /// The processes and ports that have had a call, for traces that do not say `untouched`.
    touched: HashSet<(i64, u64)>,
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
            ("wait", Some("output")) => self.waits.begin(record),
            ("wait", Some("SIGTTOU")) => {
                self.waits.forget(record);
                if record.job_control.as_deref() == Some("background") {
                    self.find_in(Fault::Background, record, 0, 0.0);
                }
            }
            // What is left of the call is a wait that a flag asked for.
            ("wait", _) => self.waits.forget(record),
            ("return", _) => {
                self.count(record);
                self.waits.end(record);
                if !record.has_override("inject-result") {
                    self.judge(record);
                }
            }
            _ => {}
        }
        self.take_findings();
    }

    fn take_findings(&mut self) {
        for found in std::mem::take(&mut self.waits.findings) {
            self.find(found.fault, &found.port, &found.call, || found.detail);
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
        if record.flushed == Some(true) && !is_cured && took + still_to_wait >= LONG_CLOSE {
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
        if self.touched.len() >= MOST_TOUCHED {
            self.touched.clear();
        }
        let port = std::hash::BuildHasher::hash_one(self.touched.hasher(), &record.path);
        self.touched.insert((record.pid, port))
    }

    pub fn finish(&mut self, end: End) {
        self.waits.finish(end);
        self.take_findings();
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
