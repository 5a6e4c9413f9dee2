//! The one grammar of the launcher's flags and the library's variables.
//! Both compile this directory, so it uses nothing from the rest of the crate.

#![forbid(unsafe_code)]

pub mod errno_name;
pub mod glob;
pub mod rules;
pub mod value;

use rules::Rules;
use value::{Parsed, choice, duration, is_off, split_once, switch, trim};

pub const PREFIX: &str = "TERMIOS_RS_";
pub const LONGEST_VALUE: usize = 4096;
pub const DEFAULT_QUIET_CAP: u64 = 2_000_000_000;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Profile {
    #[default]
    Posix,
    Zos,
    Linux,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Trace<'a> {
    Stderr,
    File(&'a [u8]),
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Guard {
    Time(u64),
    Chars(u64),
}

/// Times are in nanoseconds throughout.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct DrainOverrides {
    pub timeout: Option<u64>,
    pub discard: bool,
    pub guard: Option<Guard>,
    pub retry: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Quiet {
    pub time: u64,
    pub cap: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct FlushOverrides {
    pub keep_input: bool,
    pub keep_output: bool,
    pub quiet: Option<Quiet>,
}

#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Settings<'a> {
    pub profile: Profile,
    /// A list for [`glob::patterns`].
    pub devices: Option<&'a [u8]>,
    pub trace: Option<Trace<'a>>,
    pub json: bool,
    pub inject: Rules,
    pub drain: DrainOverrides,
    pub flush: FlushOverrides,
    pub skip_background: bool,
}

pub struct Setting {
    /// The variable without its prefix. The flag is the same in lower case, with hyphens.
    pub name: &'static str,
    pub accepts: &'static str,
    parse: for<'a> fn(&mut Settings<'a>, &'a [u8]) -> Parsed<()>,
}

impl Setting {
    /// A refusal names its cause and changes nothing. An empty value is no setting.
    pub fn apply<'a>(&self, settings: &mut Settings<'a>, value: &'a [u8]) -> Parsed<()> {
        match trim(value) {
            _ if value.len() > LONGEST_VALUE => Err("longer than 4096 bytes"),
            [] => Ok(()),
            value => (self.parse)(settings, value),
        }
    }
}

macro_rules! table {
    ($($name:literal, $accepts:literal, |$s:ident, $v:ident| $body:expr;)*) => {
        [$(Setting { name: $name, accepts: $accepts, parse: |$s, $v| { $body; Ok(()) } }),*]
    };
}

pub static ALL: [Setting; 12] = table! {
    "PROFILE", "posix, zos or linux", |s, v| s.profile = profile(v)?;
    "DEVICE", "up to 16 paths or globs, with commas between them",
        |s, v| s.devices = Some(glob::check_list(v)?);
    "TRACE", "stderr, a file name or off", |s, v| s.trace = trace(v);
    "TRACE_FORMAT", "text or json",
        |s, v| s.json = choice(v, &[("text", false), ("json jsonl", true)])?;
    "INJECT", "up to 16 rules such as tcdrain:error=EIO:when=3 or tcflush:delay=5ms",
        |s, v| s.inject = Rules::parse(v)?;
    "DRAIN_TIMEOUT", "a duration such as 250us, 200ms or 0.2s",
        |s, v| s.drain.timeout = unless_off(v, duration)?;
    "DRAIN_DISCARD", "on or off", |s, v| s.drain.discard = switch(v)?;
    "DRAIN_GUARD", "a duration such as 2ms, or a count such as 32chars",
        |s, v| s.drain.guard = unless_off(v, guard)?;
    "DRAIN_RETRY", "on or off", |s, v| s.drain.retry = switch(v)?;
    "FLUSH_KEEP", "input, output or both",
        |s, v| (s.flush.keep_input, s.flush.keep_output) = keep(v)?;
    "FLUSH_QUIET", "a duration with an optional cap, such as 50ms or 50ms,1s",
        |s, v| s.flush.quiet = unless_off(v, quiet)?;
    "BACKGROUND", "signal or skip",
        |s, v| s.skip_background = choice(v, &[("signal", false), ("skip", true)])?;
};

fn unless_off<T>(value: &[u8], parse: fn(&[u8]) -> Parsed<T>) -> Parsed<Option<T>> {
    (!is_off(value)).then(|| parse(value)).transpose()
}

fn profile(value: &[u8]) -> Parsed<Profile> {
    use Profile::*;
    choice(value, &[("posix", Posix), ("zos z/os", Zos), ("linux", Linux)])
}

fn trace(value: &[u8]) -> Option<Trace<'_>> {
    match switch(value).or(choice(value, &[("stderr 2 -", true)])) {
        Ok(on) => on.then_some(Trace::Stderr),
        Err(_) => Some(Trace::File(value)),
    }
}

fn guard(value: &[u8]) -> Parsed<Guard> {
    let (number, unit) = value::split_number(value);
    match choice(unit, &[("chars char characters character", ())]) {
        Ok(()) => value::whole(number).map(Guard::Chars),
        Err(_) => duration(value).map(Guard::Time),
    }
}

fn keep(value: &[u8]) -> Parsed<(bool, bool)> {
    let queues = [
        ("input in", (true, false)),
        ("output out", (false, true)),
        ("both input,output output,input", (true, true)),
        (value::OFF, (false, false)),
    ];
    choice(value, &queues)
}

fn quiet(value: &[u8]) -> Parsed<Quiet> {
    let (time, cap) = split_once(value, b",");
    match (duration(time)?, cap) {
        (0, Some(_)) => Err("ambiguous: a comma starts the cap, and a fraction takes a point"),
        (time, cap) => Ok(Quiet { time, cap: cap.map_or(Ok(DEFAULT_QUIET_CAP), duration)? }),
    }
}
