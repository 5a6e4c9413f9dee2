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
    pub event: &'a str,
    pub call: String,
    pub fd: i64,
    pub path: Option<String>,
    pub request: Option<String>,
    pub selector: Option<&'a str>,
    pub waits_for: Option<&'a str>,
    pub errno: Option<String>,
    pub duration_ns: Option<u64>,
    pub queued_in: Option<u64>,
    pub queued_out: Option<u64>,
    pub discarded_in: Option<u64>,
    pub discarded_out: Option<u64>,
    pub cts: Option<&'a str>,
    pub job_control: Option<&'a str>,
    pub gave_up: Option<bool>,
    #[serde(rename = "override")]
    pub overrides: Option<&'a str>,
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
    /// The terminal and the call, as a person would name them.
    #[serde(skip)]
    pub port: String,
    #[serde(skip)]
    pub name: String,
}

/// Where and when a call was made.
#[derive(Clone, PartialEq)]
pub struct Site {
    pub port: String,
    pub call: String,
    pub time: f64,
}

/// Cuts a name to a length that may be kept.
fn shorten(name: &mut String) {
    name.truncate((0..=256).rfind(|&at| name.is_char_boundary(at)).unwrap_or(0));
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
        self.overrides.is_some_and(|all| all.split(',').any(|it| it == name))
    }

    pub fn failed_with(&self, name: &str) -> bool {
        self.errno.as_deref() == Some(name)
    }

    pub fn is_close(&self) -> bool {
        is_close(&self.call)
    }

    pub fn is_controlling(&self) -> bool {
        !matches!(self.job_control, None | Some("not-controlling" | "master"))
    }

    pub fn is_background(&self) -> bool {
        matches!(self.job_control, Some("background" | "orphaned"))
    }

    /// Whether a person is at the other end. A trace from before 1.4.0 does not say.
    pub fn is_console(&self) -> bool {
        let is_standard_pty = (0..=2).contains(&self.fd) && self.unsent.is_none();
        is_standard_pty || self.console.unwrap_or_else(|| self.is_controlling())
    }

    pub fn is_cts_off(&self) -> bool {
        self.cts == Some("off")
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

    pub fn site(&self) -> Site {
        Site { port: self.port.clone(), call: self.name.clone(), time: self.time }
    }

    /// The time that the call has taken so far.
    pub fn took(&self) -> f64 {
        seconds(self.duration_ns.unwrap_or(0))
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
    let found = || line.windows(START.len()).position(|it| it == START);
    let start = if line.starts_with(b"{") { 0 } else { found()? };
    let mut it = serde_json::from_slice::<TraceLine>(&line[start..]).ok()?;
    it.port = it.path.clone().unwrap_or_else(|| format!("descriptor {}", it.fd));
    it.name = it.call.clone() + &it.request.as_ref().map_or(String::new(), |it| format!("({it})"));
    let optional = [&mut it.errno, &mut it.modes, &mut it.program].into_iter().flatten();
    optional.chain([&mut it.port, &mut it.name]).for_each(shorten);
    EVENTS.contains(&it.event).then_some(it)
}
