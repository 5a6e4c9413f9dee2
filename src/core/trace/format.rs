//! Writes a [`TraceEvent`] as one line of text or JSON.
//! The JSON is a stored format: keys may be added, but none may change or go.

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

/// The `event` in JSON, and the words for it in text.
pub fn names_of(event: EventKind) -> (&'static str, &'static str) {
    match event {
        EventKind::Wait(_) => ("wait", "waits for "),
        EventKind::Return(_) => ("return", "= "),
        EventKind::Unselected => ("unselected", "is left out by --device"),
        EventKind::Skip => ("skip", "skips the flush before it, on a person's terminal:"),
        EventKind::Load => ("load", "is loaded"),
        EventKind::Fork => ("fork", "is forked"),
        EventKind::End => ("end", "ends"),
        EventKind::Write => ("write", "begins:"),
        EventKind::Ask => ("ask", "asks for input:"),
        EventKind::Read => ("read", "has brought input:"),
        EventKind::Port => ("port", "holds:"),
    }
}

/// Writes named values: `,"key":value` in JSON, and ` key=value` or nothing in text.
struct Fields<'a, 'b> {
    text: &'a mut Text<'b>,
    json: bool,
}

impl Fields<'_, '_> {
    fn bare<T>(&mut self, key: &str, value: Option<T>, add: fn(&mut Text, T)) {
        self.field(key, value, "", add);
    }

    fn string<T>(&mut self, key: &str, value: Option<T>, add: fn(&mut Text, T)) {
        self.field(key, value, if self.json { "\"" } else { "" }, add);
    }

    fn field<T>(&mut self, key: &str, value: Option<T>, quote: &str, add: fn(&mut Text, T)) {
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

    fn number(&mut self, key: &str, value: Option<impl Into<i64>>) {
        self.bare(key, value.map(Into::into), |text, value: i64| _ = text.number(value));
    }

    fn span(&mut self, key: &str, value: Option<Span>) {
        self.bare(key, value, |text, value| _ = text.padded(value.as_nanos(), 1));
    }

    fn truth(&mut self, key: &str, value: Option<bool>) {
        let (yes, no) = if self.json { ("true", "false") } else { ("yes", "no") };
        self.bare(key, value.map(|it| if it { yes } else { no }), |text, word| _ = text.add(word));
    }

    fn word(&mut self, key: &str, value: Option<&str>) {
        self.string(key, value, |text, value| _ = text.add(value));
    }
}

impl TraceEvent<'_> {
    pub fn write(&self, event: EventKind, json: bool, text: &mut Text) {
        let (mut fields, evidence) = (Fields { text, json }, &self.evidence);
        match json {
            true => self.json_head(event, &mut fields),
            false => self.text_head(event, fields.text),
        }
        fields.number("queued_in", self.queued_in);
        fields.number("queued_out", self.queued_out);
        fields.number("discarded_in", self.discarded_in);
        fields.number("discarded_out", self.discarded_out);
        fields.word("cts", self.cts.map(|on| if on { "on" } else { "off" }));
        fields.word("job_control", self.job_control);
        fields.truth("gave_up", self.gave_up);
        fields.string("override", Some(self.notes).filter(|&notes| notes != 0), add_notes);
        if json {
            fields.word("request", self.request);
            fields.truth("untouched", evidence.untouched);
            fields.truth("flushed", evidence.flushed);
            fields.number("unsent", evidence.unsent);
            fields.span("wire_ns", evidence.wire);
            fields.span("due_ns", evidence.due);
            fields.number("late_ns", evidence.late);
            fields.span("overdue_ns", evidence.overdue);
            fields.number("unfinished", evidence.unfinished);
            fields.truth("canonical", evidence.canonical);
            fields.truth("xoff", evidence.xoff);
            fields.truth("hung_up", evidence.hung_up);
            fields.truth("console", evidence.console);
            fields.truth("timed_out", evidence.timed_out);
            fields.span("pause_ns", evidence.pause);
            fields.number("unwritten", evidence.unwritten);
            fields.string("modes", evidence.modes, add_modes);
            fields.number("written", evidence.counts.map(|counts| counts.0));
            fields.number("read", evidence.counts.map(|counts| counts.1));
            fields.truth("echoed", evidence.echoed);
            fields.number("status", evidence.status);
        } else {
            fields.number("unfinished", evidence.unfinished.filter(|&it| it > 0));
            fields.word("unfinished", self.may_lose_line.then_some("unknown"));
        }
        fields.number("pgid", self.job.map(|job| job.group));
        fields.number("foreground_pgid", self.job.and_then(|job| job.foreground_group));
        let program = self.job.as_ref().and_then(|job| job.program.split(|&byte| byte == 0).next());
        fields.string("program", program.zip(Some(json)), |text, it| _ = text.escaped(it.0, it.1));
        if json {
            fields.number("copied", evidence.copied.map(|it| it.0));
            fields.number("request_length", evidence.copied.map(|it| it.1));
            fields.span("since_timeout_ns", evidence.since_timeout);
        }
        fields.string("settings", self.settings, |text, settings| _ = text.bytes(settings));
        text.add(if json { "}\n" } else { "\n" });
    }

    fn json_head(&self, event: EventKind, fields: &mut Fields) {
        let reason = if let EventKind::Wait(reason) = event { Some(reason) } else { None };
        let result = if let EventKind::Return(result) = event { Some(result) } else { None };
        add_seconds(fields.text.add("{\"time\":"), self.time);
        fields.number("pid", Some(self.pid));
        fields.number("tid", Some(self.tid));
        fields.word("event", Some(names_of(event).0));
        fields.word("call", Some(self.call));
        fields.number("fd", Some(self.fd));
        fields.string("path", self.path, |text, path| _ = text.escaped(path, true));
        fields.string("selector", self.selector, add_selector);
        fields.word("waits_for", reason);
        fields.number("result", result.map(|result| result.map_or(-1, |()| 0)));
        fields.string("errno", result.and_then(Result::err), add_errno);
        fields.span("duration_ns", Some(self.duration));
    }

    fn text_head(&self, event: EventKind, text: &mut Text) {
        add_seconds(text, self.time);
        text.add(" [pid ").number(self.pid).add(" tid ").number(self.tid).add("] ");
        if matches!(event, EventKind::Load | EventKind::Fork | EventKind::End) {
            text.add(names_of(event).1);
            return;
        }
        text.add(self.call).add("(").number(self.fd);
        if let Some(path) = self.path {
            text.add("<").escaped(path, false).add(">");
        }
        if let Some(request) = self.request {
            text.add(", ").add(request);
        }
        if let Some(selector) = self.selector {
            add_selector(text.add(", "), selector);
        }
        text.add(") ").add(names_of(event).1);
        match event {
            EventKind::Wait(reason) => _ = text.add(reason).add(":"),
            EventKind::Return(Ok(())) => _ = text.add("0"),
            EventKind::Return(Err(error)) => add_errno(text.add("-1 "), error),
            _ => {}
        }
        if let EventKind::Return(_) = event {
            add_seconds(text.add(" <"), self.duration);
            text.add(">");
        }
    }
}
