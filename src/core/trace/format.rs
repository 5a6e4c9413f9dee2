//! Writes a [`TraceEvent`] as one line of text or JSON.
//! The JSON is a stored format: keys may be added, but none may change or go.

#![forbid(unsafe_code)]

use super::event::{EventKind, NOTES, TraceEvent};
use crate::settings::errno_name;
use crate::sys::Errno;
use crate::sys::text::Text;
use crate::sys::time::Span;
use crate::sys::tty::Modes;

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

/// The frame that `c_cflag` sets, such as `8N1`.
pub fn add_frame(text: &mut Text, control: u32) {
    let parity = match (control & libc::PARENB, control & libc::CMSPAR, control & libc::PARODD) {
        (0, ..) => "N",
        (_, 0, 0) => "E",
        (_, 0, _) => "O",
        (_, _, 0) => "S",
        _ => "M",
    };
    text.number(5 + (control & libc::CSIZE) / libc::CS6).add(parity);
    text.add(if control & libc::CSTOPB == 0 { "1" } else { "2" });
}

/// The speed and the frame, and then each flag that changes or holds back bytes: `19200 8N1 IXON`.
fn add_modes(text: &mut Text, Modes { input, output, control, local, speed, .. }: Modes) {
    add_frame(text.number(speed).add(" "), control);
    macro_rules! flags {
        ($($field:ident: $($name:ident)*;)*) => { [$($(($field & libc::$name, stringify!($name)),)*)*] };
    }
    let flags = flags! {
        control: CRTSCTS;
        input: IXON IXOFF ICRNL INLCR IGNCR ISTRIP PARMRK;
        output: OPOST;
        local: ICANON ECHO ISIG;
    };
    flags.into_iter().filter(|flag| flag.0 != 0).for_each(|flag| _ = text.add(" ").add(flag.1));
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
            fields.string("modes", self.evidence.modes, add_modes);
            fields.number("written", self.evidence.counts.map(|counts| counts.0.into()));
            fields.number("read", self.evidence.counts.map(|counts| counts.1.into()));
            fields.truth("echoed", self.evidence.echoed);
            fields.number("status", self.evidence.status.map(i64::from));
        } else {
            fields
                .number("unfinished", self.evidence.unfinished.filter(|&it| it > 0).map(i64::from));
            fields.word("unfinished", self.may_lose_line.then_some("unknown"));
        }
        fields.number("pgid", self.job.map(|job| job.group.into()));
        fields.number(
            "foreground_pgid",
            self.job.and_then(|job| job.foreground_group).map(i64::from),
        );
        let program = self.job.as_ref().and_then(|job| job.program.split(|&byte| byte == 0).next());
        fields.string("program", program, |text, name| _ = text.escaped(name, json));
        if json {
            fields.number("copied", self.evidence.copied.map(|it| it.0.into()));
            fields.number("request_length", self.evidence.copied.map(|it| it.1.into()));
            fields.span("since_timeout_ns", self.evidence.since_timeout);
        }
        fields.string("settings", self.settings, |text, settings| _ = text.bytes(settings));
        text.add(if json { "}\n" } else { "\n" });
    }

    fn json_head(&self, event: EventKind, fields: &mut Fields) {
        let (name, reason, result) = match event {
            EventKind::Wait(reason) => ("wait", Some(reason), None),
            EventKind::Return(result) => ("return", None, Some(result)),
            EventKind::Unselected => ("unselected", None, None),
            EventKind::Skip => ("skip", None, None),
            EventKind::Load => ("load", None, None),
            EventKind::Fork => ("fork", None, None),
            EventKind::End => ("end", None, None),
            EventKind::Write => ("write", None, None),
            EventKind::Ask => ("ask", None, None),
            EventKind::Read => ("read", None, None),
            EventKind::Port => ("port", None, None),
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
            EventKind::Skip
            | EventKind::Write
            | EventKind::Ask
            | EventKind::Read
            | EventKind::Port => {
                text.add(match event {
                    EventKind::Skip => ") skips the flush before it, on a person's terminal:",
                    EventKind::Write => ") begins:",
                    EventKind::Port => ") holds:",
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
