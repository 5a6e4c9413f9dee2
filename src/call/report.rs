//! Collects what happens in one call, and hands the trace its records.

use super::environment::{Active, Library};
use super::evidence::{self, Pending, Sign};
use super::request::Request;
use crate::port::turns::Turn;
use crate::port::{Kind, Port, acm, descriptors, watch};
use crate::posix::drain::progress::LONGEST_NAP;
use crate::posix::job_control::Verdict;
use crate::sys::time::{Instant, Span, now, now_from_libc, wall_clock};
use crate::sys::wait::Waiter;
use crate::sys::{Errno, Result, directory, inspect, process, tty};
use crate::trace::record::{Event, Note, Record};
use crate::trace::sink::Sink;

/// Under `--trace-evidence`, a long drain says this often that its output has moved.
const HEARTBEAT: Span = Span::millis(500);
/// And it says once that its output has been overdue for this long.
const HANG: Span = Span::millis(2000);
/// A queue that needs no more time than this is left to the drain itself.
const NEARLY_DONE: Span = Span::millis(50);
/// A writer that is blocked on a UART refills its queue before that falls so low.
const REFILLED: u32 = 128;

/// With no sink it makes no system call.
pub struct Report<'a> {
    sink: Option<&'a Sink>,
    wants_evidence: bool,
    started: Instant,
    port: Port,
    /// What the port had to send when the call began. Only JSON has a use for it.
    pending: Option<Pending>,
    /// Whether the call has waited, so that the queues may have changed since it began.
    has_waited: bool,
    is_close: bool,
    record: Record<'a>,
}

impl<'a> Report<'a> {
    /// `path` is room for the descriptor's path.
    pub fn begin(
        active: Option<&'a Active>,
        is_selected: bool,
        request: &Request,
        port: &Port,
        path: &'a mut [u8],
    ) -> Self {
        let Request { function, fd, detail, selector } = *request;
        let record =
            Record { call: function.name(), fd, request: detail, selector, ..Record::default() };
        let mut report = Self {
            sink: None,
            wants_evidence: false,
            started: Instant::BOOT,
            port: *port,
            pending: None,
            has_waited: false,
            is_close: function.closes(),
            record,
        };
        let is_shown =
            |active: &&Active| active.sink.is_some() && (is_selected || active.settings.verbose);
        let Some(active) = active.filter(is_shown) else {
            return report;
        };
        (report.sink, report.wants_evidence) = (active.sink.as_ref(), active.settings.evidence);
        report.record.pid = process::pid();
        report.record.tid =
            if process::has_one_thread() { report.record.pid } else { process::tid() };
        report.record.path = directory::path_of(fd, path);
        if is_selected && port.device.is_some() {
            report.look_at_queues(active);
        }
        report.started = now_from_libc();
        if !is_selected {
            report.emit(Event::Unselected);
            report.sink = None;
        }
        report
    }

    fn look_at_queues(&mut self, active: &Active) {
        let (port, record) = (&self.port, &mut self.record);
        record.queued_in = inspect::queued_in(port.fd).ok();
        // A pty has no output queue.
        record.queued_out = match port.is_serial() {
            true => tty::queued_out(port.fd).ok(),
            false => record.queued_in.and(Some(0)),
        };
        if !active.settings.json && !active.settings.evidence {
            return;
        }
        if let Some(modes) =
            active.settings.evidence.then(|| inspect::flags(port.fd).ok()).flatten()
        {
            record.evidence.canonical = Some(modes.local & libc::ICANON != 0);
            record.evidence.xoff = Some(modes.input & libc::IXON != 0);
        }
        let pending = Pending::of(port);
        if active.library == Library::AllCalls {
            let entry = descriptors::get(port.fd);
            record.evidence.untouched = (entry.is_used
                || !descriptors::may_be_read_unseen(port.fd))
            .then_some(!entry.is_used);
            record.evidence.flushed = pending.map(|_| watch::has_only_flushed_output(port));
        }
        self.began_with(pending);
    }

    /// What the port had to send when the call began.
    pub fn began_with(&mut self, pending: Option<Pending>) {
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
    }

    pub fn orphaned(&mut self) {
        self.record.job_control = Some("orphaned");
    }

    /// Runs `flush`, and counts what it took out of the queues that `selector` names.
    pub fn discarding(&mut self, selector: i32, flush: impl FnOnce() -> Result) -> Result {
        if !self.is_on() || self.port.device.is_none() {
            return flush();
        }
        let port = self.port;
        let input = match selector {
            libc::TCOFLUSH => None,
            _ if self.has_waited => inspect::queued_in(port.fd).ok(),
            _ => self.record.queued_in,
        };
        let output_if = |wanted: bool| wanted.then(|| acm::queued_bytes(&port).ok())?;
        if selector != libc::TCIFLUSH && self.wants_evidence {
            self.record.evidence.due =
                self.pending.filter(|it| it.queued > 0).map(|it| it.due(&port));
        }
        // A pty shows no output as queued, and still loses some.
        let output = output_if(selector != libc::TCIFLUSH && port.is_serial());
        let unfinished =
            input.and_then(|whole| Some(self.input_with_unfinished_line()?.saturating_sub(whole)));
        flush()?;
        self.record.evidence.unfinished = unfinished.or(self.record.evidence.unfinished);
        if let Some(turn) = port
            .device
            .filter(|_| self.wants_evidence && !tty::is_master(port.fd))
            .and_then(Turn::of)
        {
            turn.flushed(input > Some(0) || unfinished > Some(0));
        }
        // Some drivers ignore a flush of their output.
        let left = output_if(output > Some(0)).unwrap_or(0);
        let add = |sum: &mut Option<u32>, more: Option<u32>| {
            *sum = more.map(|more| more.saturating_add(sum.unwrap_or(0))).or(*sum);
        };
        add(&mut self.record.discarded_in, input);
        add(&mut self.record.discarded_out, output.map(|it| it.saturating_sub(left)));
        Ok(())
    }

    /// To count such a line ends it, so this is only for a flush that job control lets through.
    fn input_with_unfinished_line(&self) -> Option<u32> {
        let (fd, is_canonical) = (self.port.fd, self.record.evidence.canonical == Some(true));
        let is_ours = || tty::foreground_group(fd).is_none_or(|group| group == tty::own_group());
        (is_canonical && is_ours()).then(|| inspect::queued_in_to_discard(fd).ok())?
    }

    /// The kernel has dropped the output queue in a close.
    pub fn dropped_output(&mut self, count: Option<u32>) {
        self.record.discarded_out = count;
    }

    /// After a drain of libc's that has succeeded.
    pub fn note_lateness(&mut self) {
        self.record.evidence.late = self.pending.and_then(|pending| pending.lateness(&self.port));
        if self.pending.is_some() {
            evidence::believe_drained(&self.port);
        }
    }

    /// After a last close that was left to the kernel.
    pub fn note_lost_tail(&mut self, is_exit: bool) {
        let cut_off = self.pending.and_then(|pending| pending.cut_off(&self.port, is_exit));
        self.record.evidence.late = cut_off.map(|time| -(time.as_nanos() as i64));
    }

    /// Announces a drain, unless the port shows that it has nothing to send.
    pub fn wait_for_output(&mut self) {
        let fd = self.port.fd;
        let is_idle = || tty::queued_out(fd) == Ok(0) && tty::transmitter_empty(fd) == Ok(true);
        if self.is_on()
            && self.port.is_serial()
            && !(matches!(self.port.kind, Kind::Uart(..)) && is_idle())
        {
            self.record.evidence.due = self.pending.map(|pending| pending.due(&self.port));
            self.wait_with_cts("output");
        }
    }

    /// Announces a write of `count` bytes that may block.
    pub fn wait_for_room(&mut self, count: usize) {
        let count = u32::try_from(count).unwrap_or(u32::MAX);
        self.record.evidence.due = Some(self.pending.map_or(Span::ZERO, |it| it.due_after(count)));
        // Only a port that has stopped is worth a bus transfer in a write.
        match self.pending.is_some_and(|pending| self.port.is_full(pending.queued)) {
            true => self.wait_with_cts("room"),
            false => self.wait("room"),
        }
    }

    fn is_long(&self, pending: &Pending) -> bool {
        let may_be_refilled =
            matches!(self.port.kind, Kind::Uart(..)) && pending.queued >= REFILLED;
        pending.queued > 0
            && (pending.wire > NEARLY_DONE
                || may_be_refilled
                || pending.due(&self.port) == Span::ZERO)
    }

    pub fn wants_queue_watched(&self) -> bool {
        self.wants_evidence && self.pending.is_some_and(|pending| self.is_long(&pending))
    }

    /// Waits while the queue is long or held, and records that it moves, or that it hangs.
    pub fn watch_queue(&mut self, waiter: &mut Waiter) -> Result {
        let (mut said, mut said_at) = (self.pending.map(|it| Sign::of(&self.port, &it)), now());
        let mut due = self.pending.map(|pending| pending.due(&self.port));
        let mut wire = self.pending.map_or(Span::ZERO, |pending| pending.wire);
        loop {
            waiter.sleep((wire / 2).max(Span::millis(1)).min(LONGEST_NAP))?;
            let port = Port::of(self.port.fd);
            let Some(pending) = Pending::of(&port) else {
                return waiter.hand_over();
            };
            wire = pending.wire;
            let (is_long, silence) = (self.is_long(&pending), now() - said_at);
            let sign = (!is_long || silence >= HEARTBEAT).then(|| Sign::of(&port, &pending));
            let has_moved =
                |(sign, said): (Sign, _)| sign.may_have_moved(said, || pending.is_held(&port));
            if !is_long || sign.zip(said).is_some_and(has_moved) {
                (said, said_at, due) = (sign, now(), Some(pending.due(&port)));
                self.record.evidence.due = due;
                self.wait("output");
            } else if let Some(due) = due.take_if(|due| silence - *due >= HANG) {
                self.record.evidence.overdue = Some(silence - due);
                self.wait_with_cts("output");
            }
            if !is_long {
                return waiter.hand_over();
            }
        }
    }

    /// Not for every wait: an adapter takes a USB round trip to answer.
    pub fn wait_with_cts(&mut self, reason: &'static str) {
        if self.is_on() && self.port.is_serial() {
            self.record.cts = inspect::clear_to_send(self.port.fd).ok();
        }
        self.wait(reason);
    }

    pub fn wait(&mut self, reason: &'static str) {
        self.has_waited = true;
        self.emit(Event::Wait(reason));
        // It counts from this record's time.
        (self.record.evidence.due, self.record.evidence.overdue) = (None, None);
    }

    /// For a record that stands alone.
    pub fn mark(mut self, event: Event) {
        self.emit(event);
    }

    pub fn end(mut self, result: Result) -> Result {
        // libc's drain succeeds when a hang-up ends it.
        if self.wants_evidence && (self.has_waited || result.is_err()) && !self.is_close {
            self.record.evidence.hung_up = Some(tty::check(self.port.fd) == Err(Errno(libc::EIO)));
        }
        self.emit(Event::Return(result));
        result
    }

    fn emit(&mut self, event: Event) {
        if let Some(sink) = self.sink {
            (self.record.duration, self.record.time) =
                (now_from_libc() - self.started, wall_clock());
            sink.write(&self.record, event);
        }
    }
}
