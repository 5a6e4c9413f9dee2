//! The one grammar of the launcher's flags and the library's variables. This file says
//! what can be set, `table.rs` how each setting is named and typed, and
//! `call::environment` puts the result into effect in a process.

#![forbid(unsafe_code)]

pub mod device_list;
pub mod devices;
pub mod errno_name;
pub mod function;
pub mod glob;
pub mod rules;
pub mod table;
pub mod trace_place;
pub mod value;
pub mod when;

use rules::Rules;
use when::When;

pub const PREFIX: &str = "TERMIOS_RS_";
pub const LONGEST_VALUE: usize = 4096;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub enum Profile {
    #[default]
    Posix,
    Zos,
    Linux,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Trace<'a> {
    Descriptor(i32),
    /// A path, which may be relative or begin with `~/`.
    File(&'a [u8]),
    /// What a parent has found the trace to be. See `trace::place`.
    Pinned(&'a [u8]),
}

/// A length of time, as a duration or as a count of characters. Times are in nanoseconds throughout.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Length {
    Time(u64),
    /// In thousandths of a character.
    Chars(u64),
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct DrainCures {
    pub timeout: Option<u64>,
    pub stall: Option<u64>,
    pub discard: bool,
    pub guard: Option<Length>,
    pub retry: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Quiet {
    pub time: Length,
    pub cap: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Queues {
    pub input: bool,
    pub output: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct FlushCures {
    pub keep: Queues,
    pub quiet: Option<Quiet>,
}

/// The changes that wait for a drain.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Changes {
    pub speed: bool,
    pub rts: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Cures {
    pub drain: DrainCures,
    pub flush: FlushCures,
    pub close_timeout: Option<u64>,
    pub skip_background: bool,
    pub no_hang: Option<u64>,
    pub keep_greeting: bool,
    pub flush_before: bool,
    pub flush_echo: bool,
    pub drain_before: Changes,
}

impl Cures {
    /// `--flush-echo` implies `--flush-before write`.
    pub fn follow_requests(&self) -> bool {
        self.flush_before || self.flush_echo
    }
}

#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Settings<'a> {
    pub profile: Profile,
    /// A list for [`device_list`].
    pub devices: Option<&'a [u8]>,
    pub trace: Option<Trace<'a>>,
    pub json: bool,
    pub evidence: bool,
    pub verbose: bool,
    pub inject: Rules,
    pub cures: Cures,
    pub flush_when: When,
    /// Whether the trace, the injection and the cures reach the calls that only `libtermios_rs_all.so` sees.
    /// With `None` they do, if that library is loaded.
    pub all_calls: Option<bool>,
}

impl Settings<'_> {
    pub fn want_all_calls(&self) -> bool {
        let Cures { close_timeout, no_hang, keep_greeting, drain_before, .. } = self.cures;
        self.all_calls == Some(true)
            || close_timeout.or(no_hang).is_some()
            || keep_greeting
            || self.cures.follow_requests()
            || drain_before != Changes::default()
    }

    /// What is well formed, but will not do what its user expects.
    pub fn warnings(&self, has_all_calls: bool) -> impl Iterator<Item = &'static str> {
        let Cures { drain, flush, no_hang, keep_greeting, flush_before, .. } = self.cures;
        let is_always = self.flush_when == When::default();
        let is_over_cap = |it: Quiet| matches!(it.time, Length::Time(time) if time > it.cap);
        // The launcher chooses that library by itself, so these came as variables.
        macro_rules! lacking {
            ($name:literal, $is_set:expr) => {
                (
                    $is_set && !has_all_calls,
                    concat!("TERMIOS_RS_", $name, " needs libtermios_rs_all.so to be preloaded"),
                )
            };
        }
        let warnings = [
            (
                drain.discard && drain.timeout.is_none() && drain.stall.is_none(),
                "--drain-discard does nothing without --drain-timeout or --drain-stall",
            ),
            (self.json && self.trace.is_none(), "--trace-format does nothing without --trace"),
            (
                self.evidence && self.trace.is_none(),
                "--trace-evidence does nothing without --trace",
            ),
            (
                flush.keep.input && flush.quiet.is_some(),
                "--flush-quiet does nothing while --flush-keep keeps the input",
            ),
            (
                flush.keep.input && is_always && keep_greeting,
                "--keep-greeting adds nothing while --flush-keep keeps all input",
            ),
            (
                flush.keep.input && is_always && flush_before,
                "--flush-before does nothing while --flush-keep keeps all input",
            ),
            (
                no_hang.is_some() && drain.stall >= no_hang,
                "--drain-stall does nothing unless its time is shorter than that of --no-hang",
            ),
            (
                !is_always && flush == FlushCures::default(),
                "--flush-when does nothing without --flush-keep or --flush-quiet",
            ),
            (
                flush.quiet.is_some_and(is_over_cap),
                "--flush-quiet will always stop at its cap; give a longer one, as in 3s,10s",
            ),
            (
                self.inject.need_all_calls() && !has_all_calls && !self.want_all_calls(),
                "--inject reaches only tcdrain and tcflush without --all-calls",
            ),
            lacking!("ALL_CALLS", self.all_calls == Some(true)),
            lacking!("CLOSE_TIMEOUT", self.cures.close_timeout.is_some()),
            lacking!("NO_HANG", no_hang.is_some()),
            lacking!("KEEP_GREETING", keep_greeting),
            lacking!("FLUSH_BEFORE", flush_before),
            lacking!("FLUSH_ECHO", self.cures.flush_echo),
            lacking!("DRAIN_BEFORE", self.cures.drain_before != Changes::default()),
        ];
        warnings.into_iter().filter_map(|(applies, text)| applies.then_some(text))
    }
}
