//! The trace, which looks on from the side and never changes a result.

pub mod record;
pub mod sink;

use crate::job_control::Verdict;
use crate::sys::time::{Nanos, now, wall_clock};
use crate::sys::{Fd, Result, file, port, process, tty};
use crate::text::Text;
use record::{Event, LONGEST_RECORD, Note, Record};
use sink::Sink;

/// Collects what happens in one call. With no sink it makes no system call.
pub struct Report<'a> {
    sink: Option<&'a Sink>,
    json: bool,
    started: Nanos,
    /// The terminal's device number, if the descriptor is a live terminal.
    device: Option<u64>,
    record: Record<'a>,
}

impl<'a> Report<'a> {
    /// `record` names the call. `path` is room for the descriptor's path.
    pub fn begin(
        sink: Option<&'a Sink>,
        json: bool,
        mut record: Record<'a>,
        path: &'a mut [u8],
    ) -> Self {
        let (fd, mut device, mut started) = (record.fd, None, 0);
        if sink.is_some() {
            (record.pid, record.tid) = (process::pid(), process::tid());
            record.path = file::path_of(fd, path);
            device = port::device(fd).ok();
            if device.is_some() {
                record.queued_in = port::queued_in(fd).ok();
                record.queued_out = tty::queued_out(fd).ok();
            }
            started = now();
        }
        Self { sink, json, started, device, record }
    }

    pub fn is_on(&self) -> bool {
        self.sink.is_some()
    }

    pub fn note(&mut self, note: Note) {
        self.record.notes |= 1 << note as u16;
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

    /// Runs `flush`, and counts what it took out of the queues that it names.
    pub fn discarding(&mut self, selector: i32, flush: impl FnOnce() -> Result) -> Result {
        let (fd, device) = (self.record.fd, self.device);
        let look = |wanted: bool, count: fn(Fd) -> Result<u32>| wanted.then(|| count(fd).ok())?;
        let input = look(selector != libc::TCOFLUSH && device.is_some(), port::queued_in);
        // A pty shows no output as queued, and still loses some.
        let shows_output = !device.is_none_or(port::is_pty);
        let output = look(selector != libc::TCIFLUSH && shows_output, tty::queued_out);
        flush()?;
        // Some drivers ignore a flush of their output.
        let left = look(output > Some(0), tty::queued_out).unwrap_or(0);
        let add = |sum: &mut Option<u32>, more: Option<u32>| {
            *sum = more.map(|more| more.saturating_add(sum.unwrap_or(0))).or(*sum);
        };
        add(&mut self.record.discarded_in, input);
        add(&mut self.record.discarded_out, output.map(|it| it.saturating_sub(left)));
        Ok(())
    }

    /// Announces a drain, unless the port shows that it has nothing to send.
    pub fn wait_for_output(&mut self) {
        let fd = self.record.fd;
        if self.device.is_none_or(port::is_pty) {
            return;
        }
        let is_uart = tty::fifo_size(fd).is_ok_and(|size| size > 0);
        if !(is_uart && tty::queued_out(fd) == Ok(0) && tty::transmitter_empty(fd) == Ok(true)) {
            self.wait_with_cts("output");
        }
    }

    /// Not for every wait: an adapter takes a USB round trip to answer.
    pub fn wait_with_cts(&mut self, reason: &'static str) {
        self.record.cts = self.device.and_then(|_| port::clear_to_send(self.record.fd).ok());
        self.wait(reason);
    }

    pub fn wait(&mut self, reason: &'static str) {
        self.emit(Event::Wait(reason));
    }

    pub fn end(mut self, result: Result) -> Result {
        self.emit(Event::Return(result));
        result
    }

    #[inline(never)]
    fn emit(&mut self, event: Event) {
        let Some(sink) = self.sink else { return };
        self.record.duration = now().saturating_sub(self.started);
        self.record.time = wall_clock();
        let mut line = [0; LONGEST_RECORD];
        let mut line = Text::new(&mut line);
        self.record.write(event, self.json, &mut line);
        sink.write(line.as_bytes());
    }
}
