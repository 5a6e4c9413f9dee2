//! Which flushes `--flush-keep input` may disable, so that it spares those that the program needs.
//! They go by their numbers, as `--flush-when` counts them in each process.

use super::processes::MOST_PROCESSES;
use super::trace_line::TraceLine;
use std::collections::{BTreeSet, HashMap};

/// A pattern shows itself well before this many flushes.
const MOST_FLUSHES: usize = 4096;

#[derive(Clone, Copy)]
pub enum Role {
    /// It came between a request and the wait for its reply.
    BeforeReply,
    /// It came anywhere else, so it may be needed on another day.
    Elsewhere,
    /// It dropped bytes that the program did not miss.
    DroppedStale,
}

#[derive(Default)]
pub struct Flushes {
    counts: HashMap<i64, u64>,
    by_role: [BTreeSet<u64>; 3],
    /// Whether the count depends on `--all-calls`.
    pub needs_all_calls_to_count: bool,
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 { one } else { gcd(other, one % other) }
}

impl Flushes {
    pub fn restart(&mut self, pid: i64) {
        self.counts.remove(&pid);
    }

    /// Returns the number of this flush.
    pub fn count(&mut self, record: &TraceLine) -> u64 {
        if self.counts.len() >= MOST_PROCESSES {
            self.counts.clear();
        }
        self.needs_all_calls_to_count |= record.call != "tcflush";
        *self.counts.entry(record.pid).and_modify(|count| *count += 1).or_insert(1)
    }

    pub fn note(&mut self, number: u64, role: Role) {
        let numbers = &mut self.by_role[role as usize];
        if numbers.len() < MOST_FLUSHES {
            numbers.insert(number);
        }
    }

    pub fn has_any_dropped_stale(&self) -> bool {
        !self.by_role[Role::DroppedStale as usize].is_empty()
    }

    /// The value of `--flush-when` that takes in the flushes that threaten a reply, which is empty
    /// for all flushes. `None` if each such value would take in one that has helped.
    pub fn pattern(&self) -> Option<String> {
        let [before_reply, elsewhere, dropped_stale] = &self.by_role;
        let (&first, &last) = before_reply.first().zip(before_reply.last())?;
        let step = before_reply.iter().fold(0, |step, number| gcd(step, number - first)).max(1);
        let onwards = if step == 1 { format!("{first}+") } else { format!("{first}+{step}") };
        let patterns = [
            (1, u64::MAX, 1, String::new()),
            (first, u64::MAX, step, onwards),
            (first, last, step, format!("{first}..{last}+{step}")),
        ];
        let sparing = |numbers: &BTreeSet<u64>| {
            let spares = |&&(first, last, step, _): &&(u64, u64, u64, String)| {
                numbers.range(first..=last).all(|number| (number - first) % step != 0)
            };
            patterns.iter().find(spares).map(|pattern| pattern.3.clone())
        };
        sparing(&(elsewhere | dropped_stale)).or_else(|| sparing(dropped_stale))
    }
}
