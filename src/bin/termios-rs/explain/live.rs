//! `--explain`: runs the program with a trace into memory, and reads that as it grows.

use super::analysis::Analysis;
use super::child::{self, Child, Event};
use super::onlooker::{self, Onlooker};
use super::record::{self, Line as Parsed};
use super::report;
use super::wait::End;
use super::words::harmless;
use crate::slips::Line;
use crate::variables::Given;
use crate::{places, say};
use libc::c_int;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::{Duration, SystemTime};
use termios_rs_core::settings::{Profile, Trace};
use termios_rs_core::sys::{file, inspect};

const PERIOD: Duration = Duration::from_millis(50);
const OUT_OF_FOREGROUND: &str = "The program made a process group of its own, which is in the background, \
    and the terminal has stopped it there. That comes of being watched, as under strace. For timeout, \
    use timeout --foreground.";

/// A file in memory, which leaves nothing behind and never makes the program wait.
struct Records {
    file: File,
    read: u64,
    /// The start of a line whose end has not been read.
    rest: Vec<u8>,
    /// Where the user has asked for the trace.
    copy: Option<File>,
}

#[allow(unsafe_code)]
fn own(fd: c_int) -> io::Result<File> {
    // Out of the way of a standard descriptor that is closed.
    let high = file::duplicate_high(fd).or_else(|_| file::duplicate(fd));
    // SAFETY: the duplicate is new, so nothing else owns it.
    high.map(|fd| unsafe { File::from_raw_fd(fd) })
        .map_err(|error| io::Error::from_raw_os_error(error.0))
}

#[allow(unsafe_code)]
impl Records {
    fn new(copy: Option<File>) -> io::Result<Self> {
        let flags = libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING;
        // SAFETY: takes a C string and a number.
        let fd = unsafe { libc::memfd_create(c"termios-rs".as_ptr(), flags) };
        if fd < 0 {
            return Err(io::Error::last_os_error());
        }
        let file = own(fd);
        file::close(fd);
        Ok(Self { file: file?, read: 0, rest: Vec::new(), copy })
    }

    /// The value of the trace's variable, in the form of `trace::place`.
    fn place(&self) -> io::Result<OsString> {
        let (status, pid, fd) = (self.file.metadata()?, std::process::id(), self.file.as_raw_fd());
        Ok(format!("@{}:{}:/proc/{pid}/fd/{fd}", status.dev(), status.ino()).into())
    }

    /// Reads what is there now, and gives its memory back.
    fn feed(&mut self, analysis: &mut Analysis) {
        let (mut block, size) = (vec![0; 1 << 16], self.file.metadata().map_or(0, |it| it.len()));
        while let (true, Ok(length @ 1..)) =
            (self.read < size, self.file.read_at(&mut block, self.read))
        {
            self.read += length as u64;
            self.rest.extend(&block[..length]);
            if let Some(Err(error)) =
                self.copy.as_mut().map(|copy| copy.write_all(&block[..length]))
            {
                say(&format!("warning: cannot write the trace any more: {error}"));
                self.copy = None;
            }
            let whole = self.rest.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1);
            for line in self.rest[..whole].split(|&byte| byte == b'\n') {
                if let Parsed::Record(record) = record::parse(line) {
                    analysis.add(&record);
                }
            }
            self.rest.drain(..whole);
        }
        let hole = libc::FALLOC_FL_PUNCH_HOLE | libc::FALLOC_FL_KEEP_SIZE;
        // SAFETY: takes numbers, and the descriptor is ours.
        unsafe { libc::fallocate64(self.file.as_raw_fd(), hole, 0, self.read as _) };
    }

    /// A daemon that outlives us must not fill memory that nobody reads.
    fn seal(&self) {
        // SAFETY: takes numbers, and the descriptor is ours.
        unsafe { libc::fcntl(self.file.as_raw_fd(), libc::F_ADD_SEALS, libc::F_SEAL_GROW) };
    }
}

fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

/// Writes to stderr, where the program may have left a terminal raw.
fn tell(text: &str) {
    const COOKED: u32 = libc::OPOST | libc::ONLCR;
    let is_raw = inspect::flags(2).is_ok_and(|modes| modes.output & COOKED != COOKED);
    let _ =
        io::stderr().write_all(text.replace('\n', if is_raw { "\r\n" } else { "\n" }).as_bytes());
}

fn open_copy(trace: Option<Trace>) -> Result<Option<File>, String> {
    let copy = match trace {
        None | Some(Trace::Pinned(_)) => return Ok(None),
        Some(Trace::Descriptor(fd)) => own(fd),
        Some(Trace::File(name)) => {
            let file = places::open_trace(name)?;
            file::make_blocking(file.as_raw_fd());
            own(file.as_raw_fd())
        }
    };
    copy.map(Some).map_err(|error| format!("cannot write the trace: {error}"))
}

pub fn run(mut given: Given, line: Line) -> Result<c_int, String> {
    let all = given.with_inherited();
    let settings = all.settings();
    if given.0.contains_key("TRACE_FORMAT") && !settings.json {
        say("warning: beside --explain, the trace is always JSON");
    }
    if given.0.contains_key("ALL_CALLS") && !settings.want_all_calls() {
        say("warning: --explain watches all calls, even with --all-calls=off");
    }
    let cannot = |error: io::Error| format!("cannot watch the program: {error}");
    let mut records = Records::new(open_copy(settings.trace)?).map_err(cannot)?;

    let is_for_watching =
        |name| matches!(name, "TRACE" | "TRACE_FORMAT" | "TRACE_EVIDENCE" | "VERBOSE");
    let mut kept = given.clone();
    kept.0.retain(|&name, _| {
        !(is_for_watching(name) || name == "PROFILE" && settings.profile == Profile::Linux)
    });
    if !all.0.contains_key("PROFILE") {
        given.0.insert("PROFILE", "linux".into());
    }
    let watching = [("ALL_CALLS", "on"), ("TRACE_FORMAT", "json"), ("TRACE_EVIDENCE", "on")];
    given.0.extend(watching.map(|(name, value)| (name, value.into())));
    given.0.insert("TRACE", records.place().map_err(cannot)?);
    let obstacle = crate::prepare(given, line)?;

    let ours =
        Vec::from_iter([&records.file].into_iter().chain(&records.copy).map(File::as_raw_fd));
    let mut child = Child::start(|| crate::exec(line), &ours).map_err(cannot)?;
    let (mut analysis, mut onlooker, mut gaps) =
        (Analysis::default(), Onlooker::default(), Vec::new());
    let status = watch(&mut child, &mut records, &mut analysis, &mut onlooker, &mut gaps);
    records.seal();
    if !gaps.is_empty() {
        analysis.jobs.excuse();
    }
    analysis.finish(if child.was_interrupted() { End::Interrupt(now()) } else { End::Exit(now()) });

    let program = Vec::from_iter([line.name].into_iter().chain(line.arguments.iter().copied()));
    let is_watched = analysis.first_pid == Some(child.pid.into());
    let unwatched = match obstacle {
        Some(obstacle) if obstacle.is_certain || !is_watched => Some(obstacle.text),
        _ => (!is_watched).then(|| "it did not start, or its loader refused the library".into()),
    };
    match unwatched {
        Some(reason) => gaps.push(format!(
            "The library could not be preloaded, so the program's own calls were not seen: {reason}."
        )),
        None => gaps.extend(losses(&analysis, &onlooker, child.was_interrupted() || libc::WIFSIGNALED(status))),
    }
    tell(&format!("\n{}", report::summary(&analysis, kept, &program, &gaps)));
    drop(child);
    Ok(child::end_alike(status))
}

/// Where the library was lost on the way, or may have been. After a signal has ended the job, it is
/// no wonder that a process was not seen to end.
fn losses(analysis: &Analysis, onlooker: &Onlooker, was_signalled: bool) -> Vec<String> {
    const WHY: &str = "one that is static or setuid, or lacks our variables, as after env -i";
    let seen = onlooker.unseen.iter().map(|program| {
        format!("{program} ran without the library, so its calls were not seen. It is {WHY}.")
    });
    let gone =
        analysis.running.iter().filter(|it| !was_signalled && !onlooker::is_alive(*it.0, None));
    let guessed = BTreeSet::from_iter(gone.map(|it| it.1)).into_iter().take(5).map(|program| format!(
        "The end of {program} was not seen. A signal killed it, or it became a program whose calls \
         were not seen: {WHY}."
    ));
    if onlooker.unseen.is_empty() { guessed.collect() } else { seen.collect() }
}

/// Returns the program's status.
fn watch(
    child: &mut Child,
    records: &mut Records,
    analysis: &mut Analysis,
    onlooker: &mut Onlooker,
    gaps: &mut Vec<String>,
) -> c_int {
    loop {
        let event = child.wait(PERIOD);
        // The time first, so that no record from before it is missing.
        let time = now();
        records.feed(analysis);
        onlooker.check_programs(child.pid.into());
        match event {
            Event::Ended(status) => return status,
            Event::Stopped(signal) => {
                if signal == libc::SIGTTOU {
                    tell(
                        "termios-rs: SIGTTOU has stopped the program in the background. The summary comes when it ends.\n",
                    );
                }
                child.stop_alike(signal);
                analysis.waits.excuse(now() - time);
            }
            Event::None => {
                let (waits, findings) = (&mut analysis.waits, &mut analysis.findings);
                waits.bury(time, &onlooker::is_alive, findings);
                waits.watch_writes(time, |thread, fd| onlooker.glance(thread, fd), findings);
                waits
                    .new_hangs(time)
                    .iter()
                    .for_each(|hang| tell(&format!("termios-rs: {}\n", harmless(hang))));
                if gaps.is_empty()
                    && child.has_left_the_foreground()
                    && onlooker::has_stopped_child(child.pid.into())
                {
                    tell(&format!("termios-rs: {OUT_OF_FOREGROUND}\n"));
                    gaps.push(OUT_OF_FOREGROUND.into());
                }
            }
        }
    }
}
