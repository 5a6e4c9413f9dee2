//! The doubts: bytes were dropped, or may have been, and a correct program could do the same.
//! Each names the flag to try, and none adds to the command.

use super::tally::Tally;
use super::words::{self, flag_time, often};
use termios_rs_core::settings::table::DEFAULT_QUIET_CAP;

/// The shortest quiet time that we advise, in seconds. An adapter may hold input back for 16 ms.
const SHORTEST_QUIET: f64 = 0.05;

const FULL_DUPLEX: &str =
    "That can lose input where both ends talk at once, or where another thread reads.";

/// The flags that outlast a reply which comes `delay` seconds after the next request would have left.
fn flush_before(delay: f64) -> String {
    let quiet = SHORTEST_QUIET.max(2.0 * delay);
    let needs_cap = 2.0 * quiet > DEFAULT_QUIET_CAP as f64 / 1e9;
    let cap = if needs_cap { format!(",{}", flag_time(3.0 * quiet)) } else { String::new() };
    format!("--flush-before write --flush-quiet {}{cap}", flag_time(quiet))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Doubt {
    UnfinishedWait,
    Pause,
    SlowWrite,
    WaitForFlushed,
    GivenUp,
    TimedOut,
    EarlyInput,
    DroppedInput,
    UnfinishedLine,
    StillArriving,
    Echo,
    LateReply,
    UnreadInput,
    AbandonedOutput,
    PtyOutput,
    DrainedPtyOutput,
}

impl Doubt {
    /// `limit` is the time to advise for `--no-hang`.
    pub fn describe(self, port: &str, tally: &Tally, limit: &str) -> String {
        let Tally { call, detail, .. } = tally;
        let (bytes, often) = (words::bytes(tally.bytes), often(tally.count));
        let most = if tally.count > 1 { "up to " } else { "" }.to_string()
            + &words::bytes(tally.most_bytes);
        let also = if tally.needs_all_calls { "--all-calls " } else { "" };
        match self {
            Self::UnfinishedWait => format!(
                "Unfinished wait: {call} on {port} never returned in this trace{detail}{often}. \
                 Nothing says for how long it waited. If the program was stuck, try --no-hang {limit}."
            ),
            Self::Pause => format!(
                "Pause: {call} on {port} {detail}, and then ended by itself{often}. That is right for \
                 a device that stops the line for a while, as a printer does. A --no-hang of less than \
                 {limit} might drop its output."
            ),
            Self::SlowWrite => format!(
                "Slow write: {call} on {port} {detail}{often}. The trace does not show whether the \
                 line had stopped. No flag ends such a wait."
            ),
            Self::WaitForFlushed => format!(
                "Slow close or drain: {call} on {port} waited for {bytes} that the program had \
                 flushed{often}, since the driver ignores a flush. If nobody needs them, try \
                 --no-hang {limit}. The flushed bytes would then be lost."
            ),
            Self::GivenUp => format!(
                "Output given up: {call} on {port} dropped output that was overdue, as a flag had \
                 asked{often}. If you miss those bytes, give that flag a longer time."
            ),
            Self::TimedOut => format!(
                "Drain ended by a signal: {call} on {port} failed with EINTR on a line that had \
                 stopped{often}. If that was not meant as a timeout, try {also}--drain-retry. \
                 No signal would then end such a drain."
            ),
            Self::EarlyInput => format!(
                "Input dropped at the start: {call} threw away {bytes} that {port} had sent before \
                 the program first used it{often}. That is right for stale input. If you miss a \
                 greeting, try --keep-greeting, and if stale bytes still get through, \
                 {also}--flush-quiet 50ms."
            ),
            Self::DroppedInput => format!(
                "Input dropped: {call} threw away {bytes} from {port}{often}. That is right for a \
                 late reply, an echo or what was typed ahead. If you miss those bytes, try \
                 {also}--flush-keep input."
            ),
            Self::UnfinishedLine => format!(
                "Unfinished line dropped: {call} threw away {bytes} from {port} that were not yet \
                 a whole line, in canonical mode{often}. If you miss them, try {detail}."
            ),
            Self::StillArriving => format!(
                "Input after a flush: bytes were still arriving on {port} after {call}{often}. If \
                 the program takes them for its reply, try {also}--flush-quiet 50ms. Each flush then \
                 takes that long, and drops a reply that comes meanwhile."
            ),
            Self::Echo => format!(
                "Echo: after a write to {port}, a copy of it came back{often}. \
                 A two-wire RS-485 line does that. If the program takes the copy for the reply, try \
                 --flush-echo. Each write then waits for its bytes to leave."
            ),
            Self::LateReply => format!(
                "Request after a timeout: a wait for a reply on {port} ended with none, and the program \
                 wrote again {detail}{often}. If it takes a late reply for the next one, try {}. {FULL_DUPLEX}",
                flush_before(tally.longest)
            ),
            Self::UnreadInput => format!(
                "Unread input: {port} held {most} when the program began to write{often}. That is \
                 right where both ends may talk at once. If it takes those for the reply, try {}. {FULL_DUPLEX}",
                flush_before(0.0)
            ),
            Self::AbandonedOutput => format!(
                "Output abandoned: {call} threw away {bytes} that had yet to leave {port}{often}. \
                 That is right for a program that gives up on a line. If the device misses them, \
                 try {also}--flush-keep output."
            ),
            Self::DrainedPtyOutput => format!(
                "Drained output that libc can lose: {call} flushed the output of {port} after a drain{often}. \
                 On a pty, libc's drain does not wait, so that flush can drop the bytes. termios-rs keeps \
                 them, so run the program under it, with no flag."
            ),
            Self::PtyOutput => format!(
                "Output that may be lost: {call} flushed the output of {port} after a write{often}, \
                 and a pty does not show what that drops. If the other end misses bytes, try \
                 {also}--flush-keep output."
            ),
        }
    }
}
