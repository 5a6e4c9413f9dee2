//! Every setting's name, help and parser. The flags, the variables and the completions
//! all come from this table.

use super::rules::Rules;
use super::value::{self, FOR_EVER, Parsed, choice, duration, is_off, is_one_of, switch};
use super::when::When;
use super::{Changes, LONGEST_VALUE, Length, Profile, Queues, Quiet, Settings};
use super::{device_list, trace_place};

/// The nanoseconds after which `--flush-quiet` gives up, unless it is told another time.
pub const DEFAULT_QUIET_CAP: u64 = 2_000_000_000;

/// How a flag takes its value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// If the flag is repeated, its last value counts.
    Single,
    /// The flag alone means "on", so a value needs an equals sign.
    Switch,
    /// The flag alone means stderr, and a value is a file, whose name may hold what looks like a comment.
    Place,
    /// Repeated flags add up, with this between them.
    List(&'static str),
    /// A list of paths, with commas.
    Paths,
}

pub struct Setting {
    /// The variable without its prefix. The flag is the same in lower case, with hyphens.
    pub name: &'static str,
    /// The part of the help that it stands in.
    pub heading: &'static str,
    pub form: Form,
    /// What the help calls the value.
    pub value: &'static str,
    pub help: &'static str,
    pub accepts: &'static str,
    parse: for<'a> fn(&mut Settings<'a>, &'a [u8]) -> Parsed<()>,
}

impl Setting {
    /// The value without its quotes and comment.
    pub fn clean<'a>(&self, value: &'a [u8]) -> &'a [u8] {
        // What we wrote for our children begins with this, and holds nobody's comment.
        if value.starts_with(b"@") { value } else { value::clean(value) }
    }

    /// A refusal names its cause and changes nothing. An empty value is no setting.
    pub fn apply<'a>(&self, settings: &mut Settings<'a>, value: &'a [u8]) -> Parsed<()> {
        match self.clean(value) {
            _ if value.len() > LONGEST_VALUE => Err("longer than 4096 bytes"),
            [] => Ok(()),
            value => (self.parse)(settings, value),
        }
    }
}

macro_rules! table {
    ($($heading:literal { $($name:literal $form:expr, $value:literal, $help:literal, $accepts:expr,
        |$s:ident, $v:ident| $body:expr;)* })*) => {
        &[$($(Setting {
            name: $name,
            heading: $heading,
            form: $form,
            value: $value,
            help: $help,
            accepts: $accepts,
            parse: |$s, $v| { $body; Ok(()) },
        },)*)*]
    };
}

const A_LIMIT: &str = "a duration such as 250us, 200ms or 0.2s";
const A_SWITCH: &str = "on or off";
use Form::*;

pub static ALL: &[Setting] = table! {
    "Cures" {
        "NO_HANG" Single, "DURATION", "In a drain or a close, drop output that is this much overdue and succeed; a receiver that pauses for longer loses bytes",
            A_LIMIT, |s, v| s.cures.no_hang = limit(v)?;
        "KEEP_GREETING" Switch, "SWITCH", "Keep a port's input through the flushes that come before its first read or write; stale input is kept too",
            A_SWITCH, |s, v| s.cures.keep_greeting = switch(v)?;
        "FLUSH_BEFORE" Single, "CALL", "With 'write', drop unread input before each request; a full-duplex protocol, or a program that reads in another thread, can lose input",
            "write or off", |s, v| s.cures.flush_before = choice(v, &[("write writes request requests", true), (value::OFF, false)])?;
        "FLUSH_ECHO" Switch, "SWITCH", "Drop the echo of each write on a two-wire RS-485 line; a write then waits for its bytes to leave, and a line with no echo can lose a reply",
            A_SWITCH, |s, v| s.cures.flush_echo = switch(v)?;
        "DRAIN_BEFORE" List(","), "CHANGES", "Let written bytes leave before a change of speed, of rts, or of both; it cannot see what another process has left in a USB chip",
            "speed, rts or both", |s, v| s.cures.drain_before = changes(v)?;
        "ALL_CALLS" Switch, "SWITCH", "Also trace and cure the drains and flushes in tcsetattr, ioctl, close and exit",
            A_SWITCH, |s, v| s.all_calls = Some(switch(v)?);
    }
    "Finer cures" {
        "DRAIN_STALL" Single, "DURATION", "Fail a drain with ETIMEDOUT once its output is this much overdue; a receiver that pauses for longer makes it fail too",
            A_LIMIT, |s, v| s.cures.drain.stall = limit(v)?;
        "DRAIN_TIMEOUT" Single, "DURATION", "Fail a drain with ETIMEDOUT after this long, even a healthy one",
            A_LIMIT, |s, v| s.cures.drain.timeout = limit(v)?;
        "DRAIN_DISCARD" Switch, "SWITCH", "Flush the output when --drain-stall or --drain-timeout gives up; those bytes are lost",
            A_SWITCH, |s, v| s.cures.drain.discard = switch(v)?;
        "DRAIN_GUARD" Single, "DURATION", "Wait this much longer after each drain, and turn an RS-485 line round that much later; a count such as 3.5chars also works",
            "a duration such as 2ms, or a count such as 32chars",
            |s, v| s.cures.drain.guard = unless_off(v, length)?;
        "DRAIN_RETRY" Switch, "SWITCH", "Go on with a drain that a signal interrupts, rather than fail with EINTR; an alarm or a caught Ctrl-C then no longer ends a drain",
            A_SWITCH, |s, v| s.cures.drain.retry = switch(v)?;
        "CLOSE_TIMEOUT" Single, "DURATION", "In close and at exit, drop output that is this much overdue; a receiver that pauses for longer loses bytes",
            A_LIMIT, |s, v| s.cures.close_timeout = limit(v)?;
        "FLUSH_KEEP" List(","), "QUEUE", "Make flushes leave the input, the output or both alone; what was typed ahead of a password prompt is kept too",
            "input, output or both", |s, v| s.cures.flush.keep = queues(v)?;
        "FLUSH_QUIET" Single, "DURATION[,CAP]", "Make a flush drop input until the line is quiet that long (3.5chars also works), for at most CAP (2s); a reply or typing in that time is lost",
            "a duration or a count, with an optional cap, such as 50ms, 3.5chars or 50ms,1s",
            |s, v| s.cures.flush.quiet = unless_off(v, quiet)?;
        "FLUSH_WHEN" Single, "FIRST[..LAST][+STEP]", "Apply --flush-keep and --flush-quiet only to these flushes, counted from 1",
            "flushes such as 1, 2..4 or 3+",
            |s, v| s.flush_when = unless_off(v, When::parse)?.unwrap_or_default();
        "BACKGROUND" Single, "ACTION", "Let a background job's call raise SIGTTOU (signal, the default) or do nothing (skip); a skipped change of modes is lost, and at a shell's prompt an editor still stops",
            "signal or skip",
            |s, v| s.cures.skip_background = choice(v, &[("signal", false), ("skip", true)])?;
    }
    "Tracing and testing" {
        "TRACE" Place, "FILE", "Record each call on stderr or in FILE; this takes time, and can change a race",
            "stderr, stdout, a file name or off", |s, v| s.trace = trace_place::parse(v);
        "TRACE_FORMAT" Single, "FORMAT", "Write the trace as text (the default) or json",
            "text or json", |s, v| s.json = choice(v, &[("text", false), ("json jsonl", true)])?;
        "TRACE_EVIDENCE" Switch, "SWITCH", "Add the records that --explain-trace needs for its fullest account",
            A_SWITCH, |s, v| s.evidence = switch(v)?;
        "VERBOSE" Switch, "SWITCH", "Explain an empty trace: say what was loaded and what --device left out",
            A_SWITCH, |s, v| s.verbose = switch(v)?;
        "DEVICE" Paths, "PATHS", "Trace, inject and cure only on the ports at these paths or globs",
            "up to 16 paths or globs, with commas between them",
            |s, v| s.devices = Some(device_list::check(v)?);
        "PROFILE" Single, "NAME", "Behave as posix (the default), as zos, or as linux: exactly like libc",
            "posix, zos or linux", |s, v| s.profile = profile(v)?;
        "INJECT" List(";"), "RULES", "Fail, delay or stall calls, as in tcflush:delay=5ms:when=2+ or tcdrain:stall=1h",
            "up to 16 rules such as tcdrain:error=EIO:when=3 or tcflush:delay=5ms",
            |s, v| s.inject = Rules::parse(v)?;
    }
};

fn unless_off<T>(value: &[u8], parse: fn(&[u8]) -> Parsed<T>) -> Parsed<Option<T>> {
    (!is_off(value)).then(|| parse(value)).transpose()
}

fn limit(value: &[u8]) -> Parsed<Option<u64>> {
    if is_one_of(value, FOR_EVER) { Ok(None) } else { unless_off(value, duration) }
}

fn profile(value: &[u8]) -> Parsed<Profile> {
    use Profile::*;
    choice(value, &[("posix", Posix), ("zos z/os", Zos), ("linux", Linux)])
}

fn length(value: &[u8]) -> Parsed<Length> {
    let (number, unit) = value::split_number(value);
    match is_one_of(unit, "chars char characters character bytes byte frames frame") {
        true => value::scaled(number, 1000).map(Length::Chars),
        false => duration(value).map(Length::Time),
    }
}

/// A choice of either or both of two things, each of which has its `spellings`.
fn either_or_both(value: &[u8], spellings: [&str; 2]) -> Parsed<(bool, bool)> {
    let mut words = value.split(|byte| b" \t,;+|".contains(byte)).filter(|word| !word.is_empty());
    words.try_fold((false, false), |(first, second), word| {
        let choices = [
            (spellings[0], (true, second)),
            (spellings[1], (first, true)),
            ("both all", (true, true)),
            ("and", (first, second)),
            (value::OFF, (false, false)),
        ];
        choice(value::unquote(word), &choices)
    })
}

fn queues(value: &[u8]) -> Parsed<Queues> {
    let (input, output) = either_or_both(value, ["input in rx", "output out tx"])?;
    Ok(Queues { input, output })
}

fn changes(value: &[u8]) -> Parsed<Changes> {
    let (speed, rts) = either_or_both(value, ["speed baud baudrate framing", "rts"])?;
    Ok(Changes { speed, rts })
}

fn quiet(value: &[u8]) -> Parsed<Quiet> {
    let (time, cap) = value::split_once(value, b",");
    let cap_of = |cap| if is_one_of(cap, FOR_EVER) { Ok(u64::MAX) } else { duration(cap) };
    match (length(time)?, cap) {
        (Length::Time(0), Some(_)) => {
            Err("ambiguous: a comma starts the cap, and a fraction takes a point")
        }
        (time, cap) => Ok(Quiet { time, cap: cap.map_or(Ok(DEFAULT_QUIET_CAP), cap_of)? }),
    }
}
