//! What one line of the trace holds.

use crate::sys::time::Span;
use crate::sys::tty::Modes;
use crate::sys::{Fd, Result};

pub const LONGEST_PATH: usize = 256;
/// Less than `PIPE_BUF`, so that a write of one record is atomic.
pub const LONGEST_RECORD: usize = 6 * LONGEST_PATH + 1792;
/// A record that has the settings has few other values, so this fits in their place.
pub const LONGEST_SETTINGS: usize = 700;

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
    FlushEcho,
    InjectStall,
    KeepDrained,
}

/// The name of each [`Note`], in its order.
pub(super) const NOTES: &str = "inject-delay inject-result background-skip zos zos-master-elsewhere \
    drain-timeout drain-retry drain-discard drain-guard flush-keep flush-quiet \
    flush-quiet-cap drain-stall close-timeout no-hang keep-greeting drain-before flush-before \
    flush-echo inject-stall keep-drained";

#[derive(Clone, Copy)]
pub enum EventKind {
    /// About to block, for this reason.
    Wait(&'static str),
    Return(Result),
    /// For `--verbose`: a call that `--device` leaves out.
    Unselected,
    /// For `--flush-before`: a person's terminal, which is left alone.
    Skip,
    /// For `--trace-evidence`: the library has been loaded, its process has been forked, or that ends.
    Load,
    Fork,
    End,
    /// For `--trace-evidence`: the program begins to write, asks for input, or has read some.
    Write,
    Ask,
    Read,
    /// For `--trace-evidence`: how a terminal is set, and what it holds.
    Port,
}

/// Who was in the background, in a record of a call that job control may stop or refuse.
#[derive(Clone, Copy)]
pub struct Job {
    /// The kernel's short name for the process, with zeros behind it.
    pub program: [u8; 16],
    pub group: i32,
    pub foreground_group: Option<i32>,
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
    pub modes: Option<Modes>,
    /// The bytes that the process has written and read on the terminal since its record before.
    pub counts: Option<(u32, u32)>,
    /// Whether a copy of the latest request has come back, with further bytes behind it.
    pub echoed: Option<bool>,
    /// The bytes of a copy of the latest request that the program has read, and the length of that request.
    pub copied: Option<(u32, u32)>,
    /// In a write after a wait for input that ended with none, the time since that end.
    pub since_timeout: Option<Span>,
    /// The exit status of a process that ends.
    pub status: Option<u8>,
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
    pub job: Option<Job>,
    /// The settings of a process that has loaded the library, as flags. They are ASCII that needs no escape.
    pub settings: Option<&'a [u8]>,
    /// Whether a flush in canonical mode may have dropped an unfinished line that nobody has counted.
    pub may_lose_line: bool,
    pub evidence: Evidence,
    /// One bit for each [`Note`].
    pub notes: u32,
}
