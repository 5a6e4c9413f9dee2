//! What the launcher can see of a running program from outside, where the library makes no record.

use super::processes::{MOST_NAMED, Processes, WHY_UNSEEN};
use super::procfs;
use super::waits::{TaskState, Waiter, WriterStatus};
use crate::embedded::ALL_CALLS;
use crate::{descriptor, trust};
use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::AsRawFd;
use termios_rs_core::cures::limits::stall::StallDetector;
use termios_rs_core::port::Port;
use termios_rs_core::port::allowance::Flow;
use termios_rs_core::sys::inspect;

const MOST_WRITERS: usize = 1000;
const MOST_PROCESSES: usize = 256;

#[derive(Default)]
pub struct ProcMonitor {
    /// How often each writer had gone to sleep, and what its port showed.
    writers: BTreeMap<Waiter, (Option<String>, Option<StallDetector>)>,
    /// The processes that have been seen with the library, each with the program that it then ran.
    loaded: BTreeSet<(i64, String)>,
    /// The processes that we could not see at the last look. A loader needs a moment to bring the library.
    suspects: BTreeSet<(i64, String)>,
    /// The processes that had gone at the last look, with their last records perhaps still unread.
    gone: Vec<i64>,
    /// A sentence for each program that we could not see at two looks in a row.
    pub unseen: BTreeSet<String>,
}

impl ProcMonitor {
    /// A blocked writer wakes whenever there is room, and its port may show movement sooner.
    pub fn inspect_writer(&mut self, waiter: Waiter, fd: i64) -> WriterStatus {
        let task = waiter.tid.map(|tid| format!("/proc/{}/task/{tid}", waiter.pid));
        let sleeps = task.and_then(|task| procfs::status_field(&task, "voluntary_ctxt_switches"));
        let copy = descriptor::of_another_process(waiter.pid, fd);
        let fd = copy.as_ref().map(AsRawFd::as_raw_fd);
        let has_room = fd.is_some_and(inspect::has_room);
        if self.writers.len() > MOST_WRITERS {
            self.writers.clear();
        }
        let (before, detector) = self.writers.entry(waiter).or_insert((sleeps.clone(), None));
        let has_woken = std::mem::replace(before, sleeps.clone()) != sleeps;
        // It may be in another write by now, even to another port.
        detector.take_if(|_| has_woken);
        let Some(port) = fd.map(Port::of).filter(Port::is_serial) else {
            return WriterStatus { has_moved: has_woken, has_room, due: None, is_cts_off: false };
        };
        let detector = detector.get_or_insert_with(|| StallDetector::new(&port));
        let moved = detector.moved();
        detector.look(&port);
        let flow = detector.flow();
        WriterStatus {
            has_moved: has_woken || detector.moved() > moved,
            has_room,
            due: Some(detector.allowance(flow).as_nanos() as f64 / 1e9),
            is_cts_off: matches!(flow, Flow::CtsLow | Flow::Held),
        }
    }

    /// Looks among `pids` for processes whose calls make no records. The trace is `size` bytes long.
    pub fn check_programs(&mut self, pids: &BTreeSet<i64>, processes: &Processes, size: u64) {
        let (suspects, loaded) =
            (std::mem::take(&mut self.suspects), std::mem::take(&mut self.loaded));
        for &pid in pids.iter().take(MOST_PROCESSES) {
            let Some(process) = procfs::program(pid).map(|it| (pid, it)) else { continue };
            let has_library = loaded.contains(&process) || procfs::has_mapped(pid, ALL_CALLS);
            let cause = match procfs::effective_user(pid) {
                _ if procfs::file_size_limit(pid).is_some_and(|limit| limit <= size) => {
                    "ran under a limit on file size (ulimit -f) that its records did not fit".into()
                }
                // One that changes its user after it has opened the trace can still write that.
                Some(user) if user != trust::user() && !processes.has_loaded(&process) => {
                    "ran as another user, who cannot write our trace".into()
                }
                _ if has_library => {
                    self.loaded.insert(process);
                    continue;
                }
                // A debugger stops a program before its loader has run.
                _ if procfs::task_state(pid, None) != TaskState::Running => continue,
                _ => format!("ran without the library, because {WHY_UNSEEN}"),
            };
            if suspects.contains(&process) && self.unseen.len() < MOST_NAMED {
                self.unseen.insert(format!("{} {cause}. Its calls were not seen.", process.1));
            }
            self.suspects.insert(process);
        }
    }

    /// Tells `processes` of those that had gone by the look before this one.
    pub fn check_ends(&mut self, processes: &mut Processes) {
        self.gone.iter().for_each(|&pid| processes.lose(pid));
        let is_gone = |pid: &i64| procfs::task_state(*pid, None) == TaskState::Gone;
        self.gone = processes.running.keys().copied().filter(is_gone).collect();
    }
}
