//! What has been found on each port. It keeps sums and not records, so its memory is bounded.

use super::doubt::Doubt;
use super::fault::Fault;
use super::tally::Tally;
use super::trace_line::TraceLine;
use super::words::flag_time;
use std::collections::BTreeMap;

pub const MOST_PORTS: usize = 200;
const MOST_CALLS: usize = 32;
const MOST_FACTS: usize = 8;
/// The least that we advise for `--no-hang`, in seconds.
const SHORTEST_LIMIT: f64 = 0.2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Verdict {
    Fault(Fault),
    Doubt(Doubt),
}

impl From<Fault> for Verdict {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Doubt> for Verdict {
    fn from(doubt: Doubt) -> Self {
        Self::Doubt(doubt)
    }
}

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
    pub verdicts: BTreeMap<Verdict, Tally>,
    /// What was seen and no rule explains, as sentences with no full stop, and how often.
    pub facts: BTreeMap<String, u64>,
}

#[derive(Default)]
pub struct Findings {
    pub ports: BTreeMap<String, Port>,
    /// The longest time for which output stood still and then went on.
    longest_pause: f64,
    /// The time of the latest record, which is that of whatever is found now.
    pub now: f64,
}

/// The entry for `name`, or one for all the rest once there are `most`.
fn entry<'a, T: Default>(map: &'a mut BTreeMap<String, T>, name: &str, most: usize) -> &'a mut T {
    let name = if map.len() < most || map.contains_key(name) { name } else { "(others)" };
    map.entry(name.into()).or_default()
}

impl Findings {
    /// Counts a fault or a doubt, and returns its tally.
    pub fn find(
        &mut self,
        it: impl Into<Verdict>,
        port: &str,
        call: &str,
        detail: &str,
    ) -> &mut Tally {
        let tally = entry(&mut self.ports, port, MOST_PORTS).verdicts.entry(it.into()).or_default();
        if tally.count == 0 {
            tally.time = self.now;
            (tally.call, tally.detail) = (call.into(), detail.into());
        }
        tally.count += 1;
        tally.needs_all_calls |= !matches!(call, "tcdrain" | "tcflush");
        tally.changes_terminal |=
            !matches!(call, "tcdrain" | "tcflush" | "ioctl(TCFLSH)" | "ioctl(TCSBRK)");
        tally
    }

    pub fn find_in(&mut self, verdict: impl Into<Verdict>, record: &TraceLine) -> &mut Tally {
        self.find(verdict, &record.port, &record.name, record.errno.as_deref().unwrap_or_default())
    }

    /// Notes something that is neither a fault nor a doubt, but that the reader should know.
    pub fn note_fact(&mut self, port: &str, sentence: &str) {
        let facts = &mut entry(&mut self.ports, port, MOST_PORTS).facts;
        let sentence = match facts.len() < MOST_FACTS || facts.contains_key(sentence) {
            true => sentence.into(),
            false => format!("Something else failed or was left waiting on {port}"),
        };
        *facts.entry(sentence).or_default() += 1;
    }

    pub fn note_failure(&mut self, port: &str, call: &str, errno: &str) {
        let on = if call == "open" { "of" } else { "on" };
        self.note_fact(port, &format!("{call} {on} {port} failed with {errno}"));
    }

    pub fn note_pause(&mut self, seconds: f64) {
        self.longest_pause = self.longest_pause.max(seconds);
    }

    /// The value for `--no-hang` that no pause of this run would have come near.
    pub fn advised_limit(&self) -> String {
        flag_time(SHORTEST_LIMIT.max(2.0 * self.longest_pause))
    }

    /// Adds a call that has returned to the table.
    pub fn count(&mut self, record: &TraceLine) {
        let port = entry(&mut self.ports, &record.port, MOST_PORTS);
        let row = entry(&mut port.rows, &record.name, MOST_CALLS);
        row.calls += 1;
        row.errors += u64::from(record.errno.is_some());
        row.seconds += record.took();
        row.dropped_in = row.dropped_in.saturating_add(record.discarded_in.unwrap_or(0));
        row.dropped_out = row.dropped_out.saturating_add(record.discarded_out.unwrap_or(0));
    }

    /// In the order of time.
    pub fn sorted(&self) -> Vec<(&str, Verdict, &Tally)> {
        let mut all = Vec::from_iter(self.ports.iter().flat_map(|(name, port)| {
            port.verdicts.iter().map(move |(verdict, tally)| (&**name, *verdict, tally))
        }));
        all.sort_by(|one, other| one.2.time.total_cmp(&other.2.time).then(one.1.cmp(&other.1)));
        all
    }
}
