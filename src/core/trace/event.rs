//! One line of the trace, as text or JSON. Pure formatting.
//! The JSON is a stored format: keys may be added, but none may change or go.

#![forbid(unsafe_code)]

use crate::settings::errno_name;
use crate::sys::text::Text;
use crate::sys::time::Span;
use crate::sys::{Errno, Fd, Result};

pub const LONGEST_PATH: usize = 256;
/// Less than `PIPE_BUF`, so that a write of one record is atomic.
pub const LONGEST_RECORD: usize = 6 * LONGEST_PATH + 1216;

/// An override that took part in a call.
#[derive(Clone, Copy)]
pub enum Note {
    InjectDelay,
    InjectResult,
    BackgroundSkip,
    Zos,
    ZosMasterElsewhere,
    DrainTimeout,
    DrainRetry,
    DrainDiscard,
    DrainGuard,
    FlushKeep,
    FlushQuiet,
    FlushQuietCap,
    DrainStall,
    CloseTimeout,
    NoHang,
    KeepGreeting,
    DrainBefore,
    FlushBefore,
}

const NOTES: &str = "inject-delay inject-result background-skip zos zos-master-elsewhere \
    drain-timeout drain-retry drain-discard drain-guard flush-keep flush-quiet \
    flush-quiet-cap drain-stall close-timeout no-hang keep-greeting drain-before flush-before";

#[derive(Clone, Copy)]
pub enum EventKind {
    /// About to block, for this reason.
    Wait(&'static str),
    Return(Result),
    /// For `--verbose`: a call that `--device` leaves out.
    Unselected,
    /// For `--trace-evidence`: the library has been loaded, its process has been forked, or that ends.
    Load,
    Fork,
    End,
    /// For `--trace-evidence`: the program begins to write, asks for input, or has read some.
    Write,
    Ask,
    Read,
}

/// What only JSON has, for `--explain`.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// Whether the program had yet to read or write the port.
    pub untouched: Option<bool>,
    /// Whether all the queued output had been flushed, by a driver that ignores a flush.
    pub flushed: Option<bool>,
    /// The bytes that had not left when the call began, and the time that they need on the wire.
    pub unsent: Option<u32>,
    pub wire: Option<Span>,
    /// The longest that a healthy port may take from this record on.
    pub due: Option<Span>,
    /// In nanoseconds from the last bit to the return.
    pub late: Option<i64>,
    /// For how long the output has been overdue, in a wait that is still going on.
    pub overdue: Option<Span>,
    /// The bytes of an unfinished line that a flush has dropped.
    pub unfinished: Option<u32>,
    /// Whether the terminal was in canonical mode, and whether it obeyed XOFF.
    pub canonical: Option<bool>,
    pub xoff: Option<bool>,
    /// Whether the terminal had hung up when the call returned.
    pub hung_up: Option<bool>,
    /// Whether a person is taken to be typing at the terminal.
    pub console: Option<bool>,
    /// Whether the wait for input before this write had ended with none.
    pub timed_out: Option<bool>,
    /// The longest that output which was held or overdue has stood still in this call, before it went on.
    pub pause: Option<Span>,
    /// The bytes that a write which blocks has left over, as it does when a signal ends its wait.
    pub unwritten: Option<u32>,
}

#[derive(Default)]
pub struct TraceEvent<'a> {
    pub time: Span,
    pub pid: i32,
    pub tid: i32,
    pub call: &'static str,
    pub fd: Fd,
    pub path: Option<&'a [u8]>,
    pub request: Option<&'static str>,
    pub selector: Option<i32>,
    pub duration: Span,
    pub queued_in: Option<u32>,
    pub queued_out: Option<u32>,
    pub discarded_in: Option<u32>,
    pub discarded_out: Option<u32>,
    pub cts: Option<bool>,
    pub job_control: Option<&'static str>,
    /// Whether a limit on the wait was reached, where one was set.
    pub gave_up: Option<bool>,
    pub evidence: Evidence,
    /// One bit for each [`Note`].
    pub notes: u32,
}

pub fn add_errno(text: &mut Text, error: Errno) {
    match errno_name::of(error.0) {
        Some(name) => text.bytes(name),
        None => text.number(error.0),
    };
}

fn add_selector(text: &mut Text, selector: i32) {
    match selector {
        libc::TCIFLUSH => text.add("TCIFLUSH"),
        libc::TCOFLUSH => text.add("TCOFLUSH"),
        libc::TCIOFLUSH => text.add("TCIOFLUSH"),
        _ => text.number(selector),
    };
}

fn add_notes(text: &mut Text, notes: u32) {
    let names = NOTES.as_bytes().split(|&byte| byte == b' ');
    let mut separator = "";
    for (_, name) in names.enumerate().filter(|(bit, _)| notes >> bit & 1 != 0) {
        text.add(separator).bytes(name);
        separator = ",";
    }
}

fn add_seconds(text: &mut Text, time: Span) {
    let micros = time.as_nanos() / 1000;
    text.padded(micros / 1_000_000, 1).add(".").padded(micros % 1_000_000, 6);
}

/// Writes named values: `,"key":value` in JSON, and ` key=value` or nothing in text.
struct Fields<'a, 'b> {
    text: &'a mut Text<'b>,
    json: bool,
}

impl Fields<'_, '_> {
    fn bare<T>(&mut self, key: &str, value: Option<T>, add: impl FnOnce(&mut Text, T)) {
        self.field(key, value, "", add);
    }

    fn string<T>(&mut self, key: &str, value: Option<T>, add: impl FnOnce(&mut Text, T)) {
        self.field(key, value, if self.json { "\"" } else { "" }, add);
    }

    fn field<T>(
        &mut self,
        key: &str,
        value: Option<T>,
        quote: &str,
        add: impl FnOnce(&mut Text, T),
    ) {
        if self.json {
            self.text.add(",\"").add(key).add("\":");
        } else if value.is_some() {
            self.text.add(" ").add(key).add("=");
        }
        match value {
            Some(value) => {
                add(self.text.add(quote), value);
                self.text.add(quote);
            }
            None if self.json => _ = self.text.add("null"),
            None => {}
        }
    }

    fn number(&mut self, key: &str, value: Option<i64>) {
        self.bare(key, value, |text, value| _ = text.number(value));
    }

    fn span(&mut self, key: &str, value: Option<Span>) {
        self.bare(key, value, |text, value| _ = text.padded(value.as_nanos(), 1));
    }

    fn truth(&mut self, key: &str, value: Option<bool>) {
        let (yes, no) = if self.json { ("true", "false") } else { ("yes", "no") };
        self.bare(key, value, |text, value| _ = text.add(if value { yes } else { no }));
    }

    fn word(&mut self, key: &str, value: Option<&str>) {
        self.string(key, value, |text, value| _ = text.add(value));
    }
}

impl TraceEvent<'_> {
    pub fn write(&self, event: EventKind, json: bool, text: &mut Text) {
        let mut fields = Fields { text, json };
        match json {
            true => self.json_head(event, &mut fields),
            false => self.text_head(event, fields.text),
        }
        fields.number("queued_in", self.queued_in.map(i64::from));
        fields.number("queued_out", self.queued_out.map(i64::from));
        fields.number("discarded_in", self.discarded_in.map(i64::from));
        fields.number("discarded_out", self.discarded_out.map(i64::from));
        fields.word("cts", self.cts.map(|on| if on { "on" } else { "off" }));
        fields.word("job_control", self.job_control);
        fields.truth("gave_up", self.gave_up);
        fields.string("override", Some(self.notes).filter(|&notes| notes != 0), add_notes);
        if json {
            fields.word("request", self.request);
            fields.truth("untouched", self.evidence.untouched);
            fields.truth("flushed", self.evidence.flushed);
            fields.number("unsent", self.evidence.unsent.map(i64::from));
            fields.span("wire_ns", self.evidence.wire);
            fields.span("due_ns", self.evidence.due);
            fields.number("late_ns", self.evidence.late);
            fields.span("overdue_ns", self.evidence.overdue);
            fields.number("unfinished", self.evidence.unfinished.map(i64::from));
            fields.truth("canonical", self.evidence.canonical);
            fields.truth("xoff", self.evidence.xoff);
            fields.truth("hung_up", self.evidence.hung_up);
            fields.truth("console", self.evidence.console);
            fields.truth("timed_out", self.evidence.timed_out);
            fields.span("pause_ns", self.evidence.pause);
            fields.number("unwritten", self.evidence.unwritten.map(i64::from));
        }
        text.add(if json { "}\n" } else { "\n" });
    }

    fn json_head(&self, event: EventKind, fields: &mut Fields) {
        let (name, reason, result) = match event {
            EventKind::Wait(reason) => ("wait", Some(reason), None),
            EventKind::Return(result) => ("return", None, Some(result)),
            EventKind::Unselected => ("unselected", None, None),
            EventKind::Load => ("load", None, None),
            EventKind::Fork => ("fork", None, None),
            EventKind::End => ("end", None, None),
            EventKind::Write => ("write", None, None),
            EventKind::Ask => ("ask", None, None),
            EventKind::Read => ("read", None, None),
        };
        add_seconds(fields.text.add("{\"time\":"), self.time);
        fields.number("pid", Some(self.pid.into()));
        fields.number("tid", Some(self.tid.into()));
        fields.word("event", Some(name));
        fields.word("call", Some(self.call));
        fields.number("fd", Some(self.fd.into()));
        fields.string("path", self.path, |text, path| _ = text.escaped(path, true));
        fields.string("selector", self.selector, add_selector);
        fields.word("waits_for", reason);
        fields.number("result", result.map(|result| result.map_or(-1, |()| 0)));
        fields.string("errno", result.and_then(Result::err), add_errno);
        fields.span("duration_ns", Some(self.duration));
    }

    fn text_head(&self, event: EventKind, text: &mut Text) {
        add_seconds(text, self.time);
        text.add(" [pid ").number(self.pid).add(" tid ").number(self.tid);
        let of_process = match event {
            EventKind::Load => Some("] is loaded"),
            EventKind::Fork => Some("] is forked"),
            EventKind::End => Some("] ends"),
            _ => None,
        };
        if let Some(words) = of_process {
            text.add(words);
            return;
        }
        text.add("] ").add(self.call).add("(").number(self.fd);
        if let Some(path) = self.path {
            text.add("<").escaped(path, false).add(">");
        }
        if let Some(request) = self.request {
            text.add(", ").add(request);
        }
        if let Some(selector) = self.selector {
            add_selector(text.add(", "), selector);
        }
        match event {
            EventKind::Wait(reason) => {
                text.add(") waits for ").add(reason).add(":");
                return;
            }
            EventKind::Unselected | EventKind::Load | EventKind::Fork | EventKind::End => {
                text.add(") is left out by --device");
                return;
            }
            EventKind::Write | EventKind::Ask | EventKind::Read => {
                text.add(match event {
                    EventKind::Write => ") begins:",
                    EventKind::Ask => ") asks for input:",
                    _ => ") has brought input:",
                });
                return;
            }
            EventKind::Return(Ok(())) => _ = text.add(") = 0"),
            EventKind::Return(Err(error)) => add_errno(text.add(") = -1 "), error),
        }
        add_seconds(text.add(" <"), self.duration);
        text.add(">");
    }
}
