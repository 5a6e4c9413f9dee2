//! Collects what happens in one call, and hands the trace its records.

mod discards;
mod waits;

use super::environment::{Config, Library};
use super::evidence::{self, PendingOutput};
use super::request::Request;
use crate::port::descriptors::{self, Flag};
use crate::port::terminals::Terminal;
use crate::port::{Port, watch};
use crate::posix::job_control::{self, Verdict};
use crate::sys::time::{Instant, Span, now, now_from_libc, wall_clock};
use crate::sys::{Result, directory, inspect, process, thread, tty};
use crate::trace::event::{EventKind, Job, LONGEST_PATH, Note, TraceEvent};
use crate::trace::sink::Sink;

/// With no sink it makes no system call.
pub struct Report<'a> {
    sink: Option<&'a Sink>,
    wants_evidence: bool,
    started: Instant,
    port: Port,
    /// What the port had to send when the call began. Only JSON has a use for it.
    pending: Option<PendingOutput>,
    /// Whether the call has waited, so that the queues may have changed since it began.
    has_waited: bool,
    is_close: bool,
    record: TraceEvent<'a>,
}

/// Gives `write` the report of a record that stands alone, if `--device` selects it.
#[inline(never)]
pub fn alone(config: &Config, request: &Request, write: &dyn Fn(&mut Report)) {
    if config.sink.is_some() && request.is_selected(config) {
        let mut path = [0; LONGEST_PATH];
        let mut report =
            Report::begin(Some(config), true, request, &Port::of(request.fd), &mut path);
        report.verdict(job_control::judge(&request.fd));
        write(&mut report);
    }
}

impl<'a> Report<'a> {
    /// `path` is room for the descriptor's path. It stands apart so that its stack is free for the call.
    #[inline(never)]
    pub fn begin(
        config: Option<&'a Config>,
        is_selected: bool,
        request: &Request,
        port: &Port,
        path: &'a mut [u8],
    ) -> Self {
        let Request { function, fd, detail: request, selector } = *request;
        let call = function.name();
        let mut report = Self {
            sink: None,
            wants_evidence: false,
            started: Instant::BOOT,
            port: *port,
            pending: None,
            has_waited: false,
            is_close: function.closes(),
            record: TraceEvent { call, fd, request, selector, ..TraceEvent::default() },
        };
        let is_shown =
            |config: &&Config| config.sink.is_some() && (is_selected || config.settings.verbose);
        let Some(config) = config.filter(is_shown) else { return report };
        (report.sink, report.wants_evidence) = (config.sink.as_ref(), config.settings.evidence);
        report.record.pid = process::pid();
        report.record.tid =
            if thread::is_known_to_be_alone() { report.record.pid } else { process::tid() };
        report.record.path = directory::path_of(fd, path);
        if is_selected && port.device.is_some() {
            report.look_at_queues(config);
        }
        report.started = now_from_libc();
        if !is_selected {
            report.emit(EventKind::Unselected);
            report.sink = None;
        }
        report
    }

    fn look_at_queues(&mut self, config: &Config) {
        let (port, record) = (&self.port, &mut self.record);
        record.queued_in = inspect::queued_in(port.fd).ok();
        // A pty has no output queue.
        record.queued_out = match port.is_serial() {
            true => tty::queued_out(port.fd).ok(),
            false => record.queued_in.and(Some(0)),
        };
        if !config.settings.json && !config.settings.evidence {
            return;
        }
        if let Some(Ok(modes)) = self.wants_evidence.then(|| inspect::flags(port.fd)) {
            record.evidence.canonical = Some(modes.local & libc::ICANON != 0);
            record.evidence.xoff = Some(modes.input & libc::IXON != 0);
            record.evidence.modes = tty::modes(port.fd).ok().map(|mut modes| {
                modes.speed = port.baud(&modes);
                modes
            });
        }
        let counted = port.device.filter(|_| config.has_evidence() && !tty::is_master(port.fd));
        if let Some(Terminal { traffic, .. }) = counted.and_then(Terminal::of) {
            record.evidence.counts = Some(traffic.take_counts(now()));
            record.evidence.copied = traffic.copied();
            record.evidence.echoed = Some(traffic.take_echo(record.queued_in.unwrap_or(0)));
        }
        let pending = PendingOutput::of(port);
        if config.library == Library::AllCalls {
            let is_used = descriptors::get(port.fd).is(Flag::Used);
            let is_known = is_used || !descriptors::may_be_read_unseen(port.fd);
            record.evidence.untouched = is_known.then_some(!is_used);
            let console = |device| config.is_console(port.fd, device, job_control::judge(&port.fd));
            record.evidence.console = port.device.filter(|_| config.settings.evidence).map(console);
            record.evidence.flushed = pending.map(|_| watch::has_only_flushed_output(port));
        }
        self.began_with(pending);
    }

    /// What the port had to send when the call began.
    pub fn began_with(&mut self, pending: Option<PendingOutput>) {
        self.pending = pending;
        self.record.evidence.unsent = pending.map(|pending| pending.unsent);
        self.record.evidence.wire = pending.map(|pending| pending.wire);
    }

    pub fn is_on(&self) -> bool {
        self.sink.is_some()
    }

    pub fn note(&mut self, note: Note) {
        self.record.notes |= 1 << note as u32;
    }

    /// Notes a limit on the wait, if it `is_set`.
    pub fn limit(&mut self, note: Note, is_set: bool) {
        if is_set {
            self.note(note);
            self.record.gave_up = Some(false);
        }
    }

    pub fn gave_up(&mut self) {
        self.record.gave_up = Some(true);
    }

    pub fn verdict(&mut self, verdict: Verdict) {
        self.record.job_control = Some(match verdict {
            Verdict::NotControlling => "not-controlling",
            Verdict::Master => "master",
            Verdict::Foreground => "foreground",
            Verdict::Blocked => "blocked",
            Verdict::Ignored => "ignored",
            Verdict::Background => "background",
            Verdict::Unknown => "unknown",
        });
        self.record.job = (self.is_on() && !verdict.clears()).then(|| Job {
            program: process::short_name(),
            group: tty::own_group(),
            foreground_group: tty::foreground_group(self.port.fd),
        });
    }

    pub fn orphaned(&mut self) {
        self.record.job_control = Some("orphaned");
    }

    /// After a drain of libc's that has succeeded.
    pub fn note_lateness(&mut self) {
        self.record.evidence.late = self.pending.and_then(|pending| pending.lateness(&self.port));
        if self.pending.is_some() {
            evidence::assume_drained(&self.port);
        }
    }

    /// After a last close that was left to the kernel.
    pub fn note_lost_tail(&mut self, is_exit: bool) {
        let cut_off = self.pending.and_then(|pending| pending.cut_off(&self.port, is_exit));
        self.record.evidence.late = cut_off.map(|time| -(time.as_nanos() as i64));
    }

    /// For a record of the port itself. It shows CTS where that can hold the line.
    pub fn mark_port(&mut self) {
        if self.port.is_serial() && self.port.framing().is_some_and(|framing| framing.cts_flow) {
            self.record.cts = inspect::clear_to_send(self.port.fd).ok();
        }
        self.emit(EventKind::Port);
    }

    /// For the first write of a turn. `since_timeout` is for one after a wait for input that ended with none.
    pub fn mark_write(&mut self, since_timeout: Option<Span>) {
        self.record.evidence.timed_out = Some(since_timeout.is_some());
        self.record.evidence.since_timeout = since_timeout;
        self.emit(EventKind::Write);
    }

    pub fn end(&mut self, result: Result) -> Result {
        // libc's drain succeeds when a hang-up ends it.
        if self.wants_evidence && (self.has_waited || result.is_err()) && !self.is_close {
            self.record.evidence.hung_up = Some(tty::has_hung_up(self.port.fd));
        }
        self.emit(EventKind::Return(result));
        result
    }

    pub fn emit(&mut self, event: EventKind) {
        if let Some(sink) = self.sink {
            (self.record.duration, self.record.time) =
                (now_from_libc() - self.started, wall_clock());
            sink.write(&self.record, event);
            // A later record of the same call must not count these again.
            (self.record.evidence.counts, self.record.evidence.echoed) = (None, None);
        }
    }
}
