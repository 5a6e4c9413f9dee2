//! Follows each process from its load or fork to its end, so that none is lost sight of in silence.

use super::trace_line::TraceLine;
use std::collections::{BTreeMap, BTreeSet};

/// The most processes or threads that any table follows, so that memory stays bounded.
pub const MOST_PROCESSES: usize = 10_000;
/// The most programs that the report names for one reason.
pub const MOST_NAMED: usize = 5;
pub const WHY_UNSEEN: &str = "it is static or setuid, runs as another user, has a limit on file size, \
    or lacks our variables, as after env -i";

/// How the program ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Status(i32),
    Signal(i32),
}

#[derive(Default)]
pub struct Processes {
    /// That of the first process. A trace from musl, or from before 1.5.0, does not hold it.
    pub ending: Option<Ending>,
    /// The process of the first record, which shows that the library was loaded there.
    pub first: Option<i64>,
    /// The cures and injections of the first process, as flags. A trace from before 1.6.0 does not hold them.
    pub cures: Vec<String>,
    /// The program of each process that has made a record, and has not been seen to end.
    pub running: BTreeMap<i64, String>,
    /// The programs of those that have gone with no record of their end.
    lost: BTreeSet<String>,
}

fn cures_in(settings: &str) -> Vec<String> {
    const OTHERS: [&str; 4] = ["trace", "verbose", "all-calls", "profile=linux"];
    let flags = settings.trim_start_matches('-').split(" --").filter(|it| !it.is_empty());
    let cures = flags.filter(|it| !OTHERS.iter().any(|name| it.starts_with(name)));
    cures.take(32).map(|it| format!("--{it:.256}")).collect()
}

impl Processes {
    pub fn add(&mut self, record: &TraceLine) {
        self.first.get_or_insert(record.pid);
        if self.first == Some(record.pid) {
            self.ending = record.status.map(Ending::Status).or(self.ending);
            record.settings.as_deref().inspect(|settings| self.cures = cures_in(settings));
        }
        match (record.event, &record.path) {
            ("load" | "fork", Some(_)) if self.running.len() < MOST_PROCESSES => {
                self.running.insert(record.pid, record.port.clone());
            }
            ("end", _) => _ = self.running.remove(&record.pid),
            _ => {}
        }
    }

    pub fn has_failed(&self) -> bool {
        self.ending.is_some_and(|ending| ending != Ending::Status(0))
    }

    /// Whether the records show that process to be running that program.
    pub fn has_loaded(&self, (pid, program): &(i64, String)) -> bool {
        let path = self.running.get(pid);
        path.is_some_and(|it| it == program || it.rsplit('/').next() == Some(program))
    }

    /// Takes note that `pid` has gone. If it has made no record of its end, it is lost.
    pub fn lose(&mut self, pid: i64) {
        self.lost.extend(self.running.remove(&pid).filter(|_| self.lost.len() < MOST_NAMED));
    }

    /// A sentence for each program that was lost.
    pub fn losses(&self) -> Vec<String> {
        let sentence = |program| {
            format!(
                "The end of {program} was not seen. A signal killed it, or it became a program whose \
                 calls were not seen, because {WHY_UNSEEN}."
            )
        };
        self.lost.iter().map(sentence).collect()
    }

    /// A sentence for each program that has not ended where a stored trace stops.
    pub fn unfinished(&self) -> Vec<String> {
        let programs = BTreeSet::from_iter(self.running.values()).into_iter().take(MOST_NAMED);
        programs.map(|program| format!("This trace does not show the end of {program}.")).collect()
    }
}
