//! `--explain`: runs the program with a trace into memory, and reads that as it grows.

use super::analysis::Analysis;
use super::child::{self, Child, Event};
use super::holders::Holders;
use super::memory_trace::{MemoryTrace, open_copy};
use super::proc_monitor::ProcMonitor;
use super::processes::{Ending, MOST_NAMED};
use super::trace_line::now;
use super::waits::{End, TaskState};
use super::words::escaped;
use super::{procfs, report};
use crate::program::Obstacle;
use crate::say;
use crate::usage_hints::CommandLine;
use crate::variables::GivenFlags;
use libc::c_int;
use nix::sys::signal::Signal;
use std::collections::BTreeSet;
use std::io::{self, Write};
use std::time::{Duration, Instant};
use termios_rs_core::settings::Profile;
use termios_rs_core::trace::send::is_raw_terminal;

const PERIOD: Duration = Duration::from_millis(50);
const FILE_SIZE_LIMIT: &str = "The limit on file size (ulimit -f) has cut the trace short, so the calls \
    after that were not seen.";
const NOT_LOADED: &str =
    "The library could not be preloaded, so the program's own calls were not seen";
const STOPPED: &str = "has stopped the program in the background. The summary comes when it ends.";

/// A run of the program, with all that watches it.
struct Run {
    child: Child,
    trace: MemoryTrace,
    analysis: Analysis,
    monitor: ProcMonitor,
    holders: Holders,
    /// After a signal has ended the job, it is no wonder that its processes are not seen to end.
    was_signalled: bool,
}

/// Writes to stderr, where the program may have left a terminal raw.
fn tell(text: &str) {
    let line_end = if is_raw_terminal(2) { "\r\n" } else { "\n" };
    let _ = io::stderr().write_all(text.replace('\n', line_end).as_bytes());
}

pub fn run(mut given: GivenFlags, line: CommandLine) -> Result<c_int, String> {
    let all = given.with_inherited();
    let settings = all.settings();
    if given.0.contains_key("TRACE_FORMAT") && !settings.json {
        say("warning: beside --explain, the trace is always JSON");
    }
    if given.0.contains_key("ALL_CALLS") && !settings.want_all_calls() {
        say("warning: --explain watches all calls, even with --all-calls=off");
    }
    let cannot = |error: io::Error| format!("cannot watch the program: {error}");
    let trace = MemoryTrace::new(open_copy(settings.trace)?).map_err(cannot)?;

    let mut kept = given.clone();
    kept.0.retain(|&name, _| match name {
        "PROFILE" => settings.profile != Profile::Linux,
        _ => !matches!(name, "TRACE" | "TRACE_FORMAT" | "TRACE_EVIDENCE" | "VERBOSE"),
    });
    if !all.0.contains_key("PROFILE") {
        given.0.insert("PROFILE", "linux".into());
    }
    let watching = [("ALL_CALLS", "on"), ("TRACE_FORMAT", "json"), ("TRACE_EVIDENCE", "on")];
    given.0.extend(watching.map(|(name, value)| (name, value.into())));
    given.0.insert("TRACE", trace.place().map_err(cannot)?);
    let obstacle = crate::prepare(given, line)?;

    let child = Child::start(|| crate::exec(line), &trace.descriptors()).map_err(cannot)?;
    let (analysis, monitor, holders) = Default::default();
    let mut run = Run { child, trace, analysis, monitor, holders, was_signalled: false };
    let status = run.watch();
    run.was_signalled = run.child.was_interrupted() || libc::WIFSIGNALED(status);
    let gaps = run.gaps(obstacle);
    run.find_holders(f64::INFINITY);
    run.analysis.processes.ending = Some(match libc::WIFSIGNALED(status) {
        true => Ending::Signal(libc::WTERMSIG(status)),
        false => Ending::Status(libc::WEXITSTATUS(status)),
    });
    if let Some(error) = &run.trace.copy_error {
        let name = escaped(&all.0.get("TRACE").cloned().unwrap_or_default().to_string_lossy());
        tell(&format!("termios-rs: warning: the trace in {name} is incomplete: {error}\n"));
    }
    let end = if run.child.was_interrupted() { End::Interrupt(now()) } else { End::Exit(now()) };
    run.analysis.finish(end);

    let summary = report::summary(&run.analysis, kept, line.program, &gaps, &run.holders);
    tell(&format!("\n{summary}"));
    drop(run);
    Ok(child::mirror_exit(status))
}

impl Run {
    fn pid(&self) -> i64 {
        self.child.pid.as_raw().into()
    }

    /// Returns the program's status.
    fn watch(&mut self) -> c_int {
        let (mut before, start) = (now(), Instant::now());
        loop {
            // A program such as timeout makes its own group as it starts, and must soon have the terminal.
            let event = self.child.wait(PERIOD.min(start.elapsed() / 2 + Duration::from_millis(1)));
            let has_stopped_itself = matches!(event, Event::Stopped(libc::SIGSTOP | libc::SIGTSTP));
            if !has_stopped_itself && self.child.keep_in_foreground() {
                self.analysis.jobs.forgive_stops(now());
                // If it was stopped, that came of being in the background, and it has been continued.
                if !matches!(event, Event::Ended(_)) {
                    continue;
                }
            }
            // The time first, so that no record from before it is missing.
            let time = now();
            self.trace.feed(&mut self.analysis);
            match event {
                Event::Ended(status) => return status,
                Event::Stopped(signal) => {
                    self.tell_of_stop(signal);
                    self.child.mirror_stop(signal);
                    self.analysis.waits.discount_stop(now() - time);
                    before = now();
                }
                // Signals may come much faster than it is worth looking.
                Event::None if time - before < PERIOD.as_secs_f64() / 2.0 && time >= before => {}
                Event::None => self.look(time, time - std::mem::replace(&mut before, time)),
            }
        }
    }

    fn tell_of_stop(&mut self, signal: c_int) {
        let stops = self.analysis.jobs.new_stops(|_| true);
        let calls = escaped(&String::from_iter(stops.into_iter().map(|stop| stop.1)));
        if let Ok(signal @ (Signal::SIGTTOU | Signal::SIGTTIN)) = Signal::try_from(signal) {
            let advice = "Starting it with </dev/null may avoid that.";
            tell(&format!("termios-rs: {signal} {STOPPED}{calls} {advice}\n"));
        }
        // stdio's reads leave no record.
        if signal == libc::SIGTTIN && calls.is_empty() {
            let fact = "A read in the background raised SIGTTIN. Starting the job with </dev/null avoids that stop";
            self.analysis.findings.note_fact("its terminal", fact);
        }
    }

    /// Looks at the processes from outside, `period` seconds after the look before.
    fn look(&mut self, time: f64, period: f64) {
        let (program, family) = (self.pid(), procfs::family(self.pid()));
        let Analysis { waits, findings, processes, jobs, .. } = &mut self.analysis;
        // A process that has outlived its parent is known only from its records.
        let pids = BTreeSet::from_iter(family.iter().chain(processes.running.keys()).copied());
        self.monitor.check_programs(&pids, processes, self.trace.size);
        if !self.child.was_interrupted() {
            self.monitor.check_ends(processes);
        }
        waits.check_threads(time, period, &procfs::task_state, findings);
        waits.watch_writes(time, |waiter, fd| self.monitor.inspect_writer(waiter, fd), findings);
        for hang in waits.new_hangs(time) {
            tell(&format!("termios-rs: {}\n", escaped(&hang)));
        }
        for (signal, call) in jobs.new_stops(|pid| pid != program && procfs::is_stopped(pid)) {
            tell(&format!("termios-rs: {signal} {STOPPED}{}\n", escaped(&call)));
        }
        self.find_holders(time);
    }

    fn find_holders(&mut self, time: f64) {
        let Analysis { ports, processes, .. } = &self.analysis;
        let ports = ports.0.iter().filter(|(_, port)| !port.is_console);
        let ports = ports.map(|(name, port)| (name.as_str(), port.open_at));
        let family = || procfs::family(std::process::id().into()).into_iter();
        let ours = || family().chain(processes.running.keys().copied()).collect();
        self.holders.scan(&ports.collect(), time, ours);
    }

    /// Takes the last records, and returns the programs of the processes that are still there.
    fn take_last_records(&mut self) -> BTreeSet<String> {
        // A child that has only just been forked has our variables, and no record yet.
        let place = self.trace.place().unwrap_or_else(|_| "/nowhere".into());
        let mut alive = procfs::started_with(place.as_encoded_bytes());
        self.trace.feed(&mut self.analysis);
        let running = Vec::from_iter(self.analysis.processes.running.keys().copied());
        let (gone, there): (Vec<_>, Vec<_>) =
            running.into_iter().partition(|&pid| procfs::task_state(pid, None) == TaskState::Gone);
        alive.extend(there);
        let programs = alive.into_iter().filter_map(procfs::program).collect();
        self.trace.seal();
        self.trace.feed(&mut self.analysis);
        if !self.was_signalled {
            gone.into_iter().for_each(|pid| self.analysis.processes.lose(pid));
        }
        programs
    }

    /// Says what kept us from seeing the program as it would run by itself.
    fn gaps(&mut self, obstacle: Option<Obstacle>) -> Vec<String> {
        let survivors = self.take_last_records();
        let is_loaded = self.analysis.processes.first == Some(self.pid());
        let limit = procfs::file_size_limit(std::process::id().into());
        let not_loaded = |cause: &str| vec![format!("{NOT_LOADED}: {cause}.")];
        let mut gaps = match obstacle {
            _ if limit.is_some_and(|limit| limit <= self.trace.size) => {
                vec![FILE_SIZE_LIMIT.into()]
            }
            Some(obstacle) if !is_loaded => not_loaded(&obstacle.text),
            None if !is_loaded => not_loaded("it did not start, or its loader refused the library"),
            // The records overrule any other guess from the program's file.
            Some(obstacle) if obstacle.is_partial => {
                vec![format!("Some calls may not have been seen: {}.", obstacle.text)]
            }
            _ if self.monitor.unseen.is_empty() => self.analysis.processes.losses(),
            _ => self.monitor.unseen.iter().cloned().collect(),
        };
        for program in survivors.iter().filter(|_| !self.was_signalled).take(MOST_NAMED) {
            gaps.push(format!(
                "{program} was still running when the program ended, so the rest of its calls were not \
                 seen. Put termios-rs --explain before that command itself, or let its parent wait for it."
            ));
        }
        gaps
    }
}
