//! Finds the other processes that have a port open, and so may take its input.

use super::processes::MOST_NAMED;
use super::procfs;
use super::trace_line::now;
use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

/// The seconds between two scans, unless there is a new port.
const PERIOD: f64 = 2.0;
/// The longest tick of the kernel, in seconds. The times of a file can be that much early.
const TICK: f64 = 0.01;

/// For the path of each port, a time at which the program had it open.
type OpenAt<'a> = BTreeMap<&'a str, f64>;

#[derive(Default)]
pub struct Holders {
    /// The name of each process that was found, by port.
    found: BTreeMap<String, BTreeMap<i64, String>>,
    has_missed_some: bool,
    scanned: f64,
}

/// Another mount namespace may have another terminal at the same path.
fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path| fs::metadata(path).map(|it| (it.dev(), it.rdev())).ok();
    identity(one) == identity(other)
}

/// A port that has gone leaves its name to the next pty or adapter, which gets a new device node.
/// A node that is dated in the future shows only that the clock has been set back.
fn may_be_newer(node: &Path, than: f64) -> bool {
    let Ok(node) = fs::metadata(node) else { return true };
    let changed = node.ctime() as f64 + node.ctime_nsec() as f64 / 1e9;
    (than - TICK..=now()).contains(&changed)
}

impl Holders {
    /// Scans `/proc` for `ports`, if that is due at `time`. It leaves out the processes that are `ours`.
    pub fn scan(&mut self, ports: &OpenAt, time: f64, ours: impl FnOnce() -> BTreeSet<i64>) {
        let has_new = ports.keys().any(|&port| !self.found.contains_key(port));
        if ports.is_empty() || !has_new && time - self.scanned < PERIOD {
            return;
        }
        self.scanned = time;
        ports.keys().for_each(|&port| _ = self.found.entry(port.into()).or_default());
        let (pids, ours) = (procfs::numbers_in("/proc"), ours());
        for pid in pids.into_iter().filter(|pid| !ours.contains(pid)) {
            if let Err(error) = self.inspect(pid, ports) {
                self.has_missed_some |= error.kind() == io::ErrorKind::PermissionDenied;
            }
        }
    }

    fn inspect(&mut self, pid: i64, ports: &OpenAt) -> io::Result<()> {
        for link in fs::read_dir(format!("/proc/{pid}/fd"))?.flatten().map(|entry| entry.path()) {
            let target = match fs::read_link(&link) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                target => target?,
            };
            let port = target.to_string_lossy();
            let is_the_port = |&time| is_same_file(&link, &target) && !may_be_newer(&link, time);
            if !ports.get(&*port).is_some_and(is_the_port) {
                continue;
            }
            if let Some(named) = self.found.get_mut(&*port).filter(|it| it.len() < MOST_NAMED) {
                let name = procfs::status_field(&format!("/proc/{pid}"), "Name");
                named.extend(name.map(|name| (pid, name)));
            }
        }
        Ok(())
    }

    /// What to add to the description of `port`.
    pub fn describe(&self, port: &str) -> String {
        let Some(named) = self.found.get(port) else { return String::new() };
        let named = Vec::from_iter(named.iter().map(|(pid, name)| format!("{name} (PID {pid})")));
        let found =
            (!named.is_empty()).then(|| format!(" It was also open in {}.", named.join(", ")));
        let missed = " Some processes could not be inspected, and may have it open.";
        found.unwrap_or_default() + if self.has_missed_some { missed } else { "" }
    }
}
