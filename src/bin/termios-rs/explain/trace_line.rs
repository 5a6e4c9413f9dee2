//! One line of a JSON trace, from any release. Unknown keys are passed over.

use serde::Deserialize;
use std::borrow::Cow;
use std::time::SystemTime;

const EVENTS: [&str; 11] =
    ["wait", "return", "unselected", "skip", "load", "fork", "end", "write", "ask", "read", "port"];

/// How the library begins each record.
const START: &[u8] = b"{\"time\":";

/// The time that a record would have if it were made now.
pub fn now() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

#[derive(Deserialize)]
pub struct TraceLine<'a> {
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
    pub queued_in: Option<u64>,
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
    pub overdue_ns: Option<u64>,
    pub unfinished: Option<u64>,
    pub canonical: Option<bool>,
    pub xoff: Option<bool>,
    pub hung_up: Option<bool>,
    pub console: Option<bool>,
    pub timed_out: Option<bool>,
    pub pause_ns: Option<u64>,
    pub unwritten: Option<u64>,
    pub modes: Option<String>,
    pub written: Option<u64>,
    pub read: Option<u64>,
    pub echoed: Option<bool>,
    pub status: Option<i32>,
    pub program: Option<String>,
    pub copied: Option<u64>,
    pub request_length: Option<u64>,
    pub since_timeout_ns: Option<u64>,
    pub settings: Option<String>,
}

pub fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}

pub fn is_close(call: &str) -> bool {
    matches!(call, "close" | "fclose" | "dup2" | "exit")
}

/// Whether the call of that [`TraceLine::name`] is one of libc's that wait for output.
pub fn is_drain(name: &str) -> bool {
    const PARTS: &str =
        "tcdrain tcsendbreak TCSADRAIN TCSAFLUSH SBRK TIOCSETD TCSETSW TCSETSF TCSETAW TCSETAF";
    PARTS.split(' ').any(|part| name.contains(part))
}

impl TraceLine<'_> {
    pub fn lacks_modem_lines(&self) -> bool {
        self.failed_with("ENOTTY")
            && self.request.as_deref().is_some_and(|it| it.starts_with("TIOCM"))
    }

    pub fn has_override(&self, name: &str) -> bool {
        self.overrides.as_deref().is_some_and(|all| all.split(',').any(|it| it == name))
    }

    pub fn failed_with(&self, name: &str) -> bool {
        self.errno.as_deref() == Some(name)
    }

    pub fn is_close(&self) -> bool {
        is_close(&self.call)
    }

    pub fn is_controlling(&self) -> bool {
        !matches!(self.job_control.as_deref(), None | Some("not-controlling" | "master"))
    }

    pub fn is_background(&self) -> bool {
        matches!(self.job_control.as_deref(), Some("background" | "orphaned"))
    }

    /// Whether a person is at the other end. A trace from before 1.4.0 does not say.
    pub fn is_console(&self) -> bool {
        let is_standard_pty = (0..=2).contains(&self.fd) && self.unsent.is_none();
        is_standard_pty || self.console.unwrap_or_else(|| self.is_controlling())
    }

    pub fn is_cts_off(&self) -> bool {
        self.cts.as_deref() == Some("off")
    }

    /// Whether it begins or ends a wait for room that the program makes in `poll` or `select`.
    pub fn is_nonblocking(&self) -> bool {
        self.request.as_deref() == Some("O_NONBLOCK")
    }

    /// Whether it is of one of the functions in termios_rs.h.
    pub fn is_extension(&self) -> bool {
        self.call.starts_with("termios_rs_")
    }

    /// Whether it is of a call that drains or flushes, or may do.
    pub fn is_drain_or_flush(&self) -> bool {
        !matches!(&*self.call, "open" | "read" | "write" | "poll")
    }

    pub fn sets_modes(&self) -> bool {
        self.call == "tcsetattr"
            || self.request.as_deref().is_some_and(|it| it.starts_with("TCSET"))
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

/// A line as `journalctl -o json` or a container's log holds it.
#[derive(Deserialize)]
struct Envelope {
    #[serde(rename = "MESSAGE", alias = "log")]
    message: String,
}

/// The message in a log's own JSON, or else the line itself.
pub fn unwrapped(line: &[u8]) -> Cow<'_, [u8]> {
    let has = |key: &[u8]| !line.starts_with(START) && line.windows(key.len()).any(|it| it == key);
    let envelope = (has(b"\"MESSAGE\"") || has(b"\"log\""))
        .then(|| serde_json::from_slice::<Envelope>(line).ok());
    envelope.flatten().map_or(line.into(), |it| it.message.into_bytes().into())
}

/// What follows the last start of a record in `line`, if that is not its first. A write that was cut
/// short leaves no line feed, so the next record goes on the same line.
pub fn after_tear(line: &[u8]) -> Option<&[u8]> {
    line.windows(START.len()).rposition(|it| it == START).filter(|&at| at > 0).map(|at| &line[at..])
}

/// `None` for a record that is torn, and for anything else that was written to the same place, as on stderr.
pub fn parse(line: &[u8]) -> Option<TraceLine<'_>> {
    // A journal puts its own words before each line.
    let start = if line.starts_with(b"{") {
        0
    } else {
        line.windows(START.len()).position(|it| it == START)?
    };
    serde_json::from_slice::<TraceLine>(&line[start..])
        .ok()
        .filter(|it| EVENTS.contains(&&*it.event))
}
