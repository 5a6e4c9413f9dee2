//! One line of a JSON trace, from any release. Unknown keys are passed over.

use serde::Deserialize;
use std::borrow::Cow;

/// No record is longer than `PIPE_BUF`. This leaves room for what later releases may add.
pub const LONGEST_LINE: usize = 64 * 1024;
const EVENTS: [&str; 4] = ["wait", "return", "unselected", "load"];

#[derive(Deserialize)]
pub struct Record<'a> {
    pub time: f64,
    pub pid: i64,
    pub tid: i64,
    #[serde(borrow)]
    pub event: Cow<'a, str>,
    #[serde(borrow)]
    pub call: Cow<'a, str>,
    pub fd: i64,
    pub path: Option<String>,
    pub request: Option<String>,
    pub selector: Option<String>,
    pub waits_for: Option<String>,
    pub errno: Option<String>,
    pub duration_ns: Option<u64>,
    pub queued_out: Option<u64>,
    pub discarded_in: Option<u64>,
    pub discarded_out: Option<u64>,
    pub cts: Option<String>,
    pub job_control: Option<String>,
    pub gave_up: Option<bool>,
    #[serde(rename = "override")]
    pub overrides: Option<String>,
    pub untouched: Option<bool>,
    pub flushed: Option<bool>,
    pub unsent: Option<u64>,
    pub wire_ns: Option<u64>,
    pub due_ns: Option<u64>,
    pub late_ns: Option<i64>,
}

pub fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}

pub fn is_close(call: &str) -> bool {
    matches!(call, "close" | "fclose" | "dup2" | "exit")
}

impl Record<'_> {
    pub fn has_override(&self, name: &str) -> bool {
        self.overrides.as_deref().is_some_and(|all| all.split(',').any(|it| it == name))
    }

    pub fn failed_with(&self, name: &str) -> bool {
        self.errno.as_deref() == Some(name)
    }

    pub fn is_close(&self) -> bool {
        is_close(&self.call)
    }

    /// The call as a person would name it.
    pub fn name(&self) -> String {
        match &self.request {
            Some(request) => format!("{}({request})", self.call),
            None => self.call.to_string(),
        }
    }

    pub fn place(&self) -> Cow<'_, str> {
        self.path.as_deref().map_or_else(|| format!("descriptor {}", self.fd).into(), Cow::from)
    }
}

/// What a line holds.
pub enum Line<'a> {
    Blank,
    Record(Box<Record<'a>>),
    /// A line of a text trace.
    Text,
    /// It begins as a record does, and stops short.
    Cut,
    /// A record with a key that is missing or of the wrong type.
    Broken(String),
    /// Something else that was written to the same place, as on stderr.
    Other,
}

pub fn parse(line: &[u8]) -> Line<'_> {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii();
    let find = |part: &[u8]| line.windows(part.len()).position(|it| it == part);
    // A journal puts its own words before each line.
    let start = if line.starts_with(b"{") { Some(0) } else { find(b"{\"time\":") };
    match start.map(|start| serde_json::from_slice::<Box<Record>>(&line[start..])) {
        Some(Ok(record)) if EVENTS.contains(&&*record.event) => Line::Record(record),
        Some(Ok(_)) => Line::Other,
        Some(Err(error)) if error.is_eof() => Line::Cut,
        Some(Err(error)) if find(b"\"time\"").and(find(b"\"pid\"")).is_some() => {
            Line::Broken(error.to_string())
        }
        _ if line.is_empty() => Line::Blank,
        _ if find(b" [pid ").and(find(b" tid ")).is_some() => Line::Text,
        _ => Line::Other,
    }
}

/// A name that is short enough to keep.
pub fn shortened(name: &str) -> &str {
    const LONGEST_NAME: usize = 256;
    &name[..(0..=LONGEST_NAME.min(name.len())).rfind(|&at| name.is_char_boundary(at)).unwrap_or(0)]
}
