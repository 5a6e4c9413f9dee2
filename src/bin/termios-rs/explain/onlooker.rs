//! What the launcher can see of a running program from outside, where the library makes no record.

use super::waits::{Glance, Thread};
use super::witness::{stat_fields, status_field};
use crate::carried::ALL_CALLS;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use termios_rs_core::cures::limits::stall::StallDetector;
use termios_rs_core::port::Port;
use termios_rs_core::port::allowance::Flow;

#[derive(Default)]
pub struct Onlooker {
    /// How often each writer had gone to sleep, and what its port showed.
    writers: BTreeMap<Thread, (Option<String>, Option<StallDetector>)>,
    /// Whether each process lacked the library at the last look. A loader needs a moment to bring it.
    lacking: BTreeMap<(i64, String), bool>,
    /// The programs that lacked it at two looks in a row.
    pub unseen: BTreeSet<String>,
}

fn state(task: &str) -> String {
    stat_fields(task).into_iter().next().unwrap_or_default()
}

/// Whether that thread, or any thread of the process, is neither dead nor stopped.
pub fn is_alive(pid: i64, tid: Option<i64>) -> bool {
    let runs = |task: &str| matches!(&*state(task), "R" | "S" | "D");
    let tasks = || fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    match tid {
        Some(tid) => runs(&format!("/proc/{pid}/task/{tid}")),
        None => tasks().any(|it| runs(&it.path().to_string_lossy())),
    }
}

/// All that the main thread of `pid` has started, and they in their turn.
fn descendants(pid: i64) -> Vec<i64> {
    let children =
        fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
    let children = children.split_whitespace().filter_map(|child| child.parse().ok());
    children.flat_map(|child| descendants(child).into_iter().chain([child])).collect()
}

pub fn has_stopped_child(pid: i64) -> bool {
    descendants(pid).iter().any(|child| state(&format!("/proc/{child}")) == "T")
}

fn program_of(pid: i64) -> Option<String> {
    Some(fs::read_link(format!("/proc/{pid}/exe")).ok()?.to_string_lossy().into())
}

fn lacks_the_library(pid: i64) -> bool {
    let maps = fs::read(format!("/proc/{pid}/maps")).unwrap_or_default();
    !maps.is_empty() && !String::from_utf8_lossy(&maps).contains(ALL_CALLS)
}

/// A copy of another process's descriptor, from Linux 5.6 on. To open the port would raise its DTR.
#[allow(unsafe_code)]
fn borrow(pid: i64, fd: i64) -> Option<OwnedFd> {
    // SAFETY: both calls take numbers, and return a new descriptor or -1.
    let make = |number, one: i64, other: i64| unsafe {
        let made = libc::syscall(number, one as libc::c_int, other as libc::c_int, 0);
        (made >= 0).then(|| OwnedFd::from_raw_fd(made as _))
    };
    let process = make(libc::SYS_pidfd_open, pid, 0)?;
    make(libc::SYS_pidfd_getfd, process.as_raw_fd().into(), fd)
}

impl Onlooker {
    /// A blocked writer wakes whenever there is room, and its port may show movement sooner.
    pub fn glance(&mut self, (pid, tid): Thread, fd: i64) -> Glance {
        let sleeps = status_field(&format!("/proc/{pid}/task/{tid}"), "voluntary_ctxt_switches");
        let copy = borrow(pid, fd);
        let port = copy.as_ref().map(|copy| Port::of(copy.as_raw_fd())).filter(Port::is_serial);
        if self.writers.len() > 1000 {
            self.writers.clear();
        }
        let (before, detector) = self.writers.entry((pid, tid)).or_insert((sleeps.clone(), None));
        let has_woken = std::mem::replace(before, sleeps.clone()) != sleeps;
        // It may be in another write by now, even to another port.
        detector.take_if(|_| has_woken);
        let Some(port) = port else {
            return Glance { has_moved: has_woken, due: None, is_cts_off: false };
        };
        let detector = detector.get_or_insert_with(|| StallDetector::new(&port));
        let moved = detector.may_have_moved();
        detector.look(&port);
        let flow = detector.flow();
        Glance {
            has_moved: has_woken || detector.may_have_moved() > moved,
            due: Some(detector.allowance(flow).as_nanos() as f64 / 1e9),
            is_cts_off: matches!(flow, Flow::CtsLow | Flow::Held),
        }
    }

    /// Looks for processes that run without the library, among `root` and its descendants.
    pub fn check_programs(&mut self, root: i64) {
        let before = std::mem::take(&mut self.lacking);
        for pid in [root].into_iter().chain(descendants(root)).take(256) {
            let Some(process) = program_of(pid).map(|program| (pid, program)) else { continue };
            let lacks = before.get(&process) != Some(&false) && lacks_the_library(pid);
            if lacks && before.contains_key(&process) && self.unseen.len() < 5 {
                self.unseen.insert(process.1.clone());
            }
            self.lacking.insert(process, lacks);
        }
    }
}
