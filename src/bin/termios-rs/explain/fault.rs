//! The faults that we can name: what is said of each, and which flag cures it.

/// In the order in which they are reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Fault {
    Hang,
    WaitForFlushed,
    LostGreeting,
    CutOutput,
    Early,
    CutTail,
    SpeedOvertook,
    RtsOvertook,
    Interrupted,
    Background,
    Late,
    BadDescriptor,
}

/// All that was seen of one fault on one port.
#[derive(Clone, Default)]
pub struct Tally {
    pub count: u64,
    pub bytes: u64,
    pub seconds: f64,
    /// The first call that showed it, and what else that call showed.
    pub call: String,
    pub detail: String,
    /// Whether a call other than `tcdrain` and `tcflush` showed it.
    pub needs_all_calls: bool,
}

pub enum Cure {
    /// The launcher needs no flag for it.
    Launcher,
    Flag(&'static str, &'static str),
    /// Only a change to the program helps.
    None,
}

pub fn time(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.1} s") }
}

pub fn counted(count: u64, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl Fault {
    /// The setting that cures it, and whether that implies `--all-calls`.
    pub fn cure(self) -> (Cure, bool) {
        match self {
            Self::Hang | Self::WaitForFlushed => (Cure::Flag("NO_HANG", "200ms"), true),
            Self::LostGreeting => (Cure::Flag("KEEP_GREETING", "on"), true),
            Self::CutOutput => (Cure::Flag("FLUSH_KEEP", "output"), false),
            Self::Early | Self::CutTail | Self::Late => (Cure::Launcher, false),
            Self::SpeedOvertook => (Cure::Flag("DRAIN_BEFORE", "speed"), true),
            Self::RtsOvertook => (Cure::Flag("DRAIN_BEFORE", "rts"), true),
            Self::Interrupted => (Cure::Flag("DRAIN_RETRY", "on"), false),
            Self::Background => (Cure::Flag("BACKGROUND", "skip"), false),
            Self::BadDescriptor => (Cure::None, false),
        }
    }

    pub fn describe(self, port: &str, tally: &Tally) -> String {
        let Tally { call, detail, count, .. } = tally;
        let (bytes, in_all) = (counted(tally.bytes, "byte"), time(tally.seconds));
        let mean = time(tally.seconds / (*count).max(1) as f64);
        let often = if *count == 1 { String::new() } else { format!(" ({count} times)") };
        match self {
            Self::Hang => format!("Hang: {call} on {port} {detail}{often}."),
            Self::WaitForFlushed => format!(
                "Slow close or drain: {call} on {port} waited for output that the program had \
                 flushed{often}. The driver ignores a flush, and {bytes} were still to be sent."
            ),
            Self::LostGreeting => format!(
                "Lost greeting: {call} threw away {bytes} that {port} had sent before the program \
                 first used it{often}. That may be deliberate, to be rid of stale input."
            ),
            Self::CutOutput => format!(
                "Output cut by a flush: {call} threw away {bytes} that had yet to leave \
                 {port}{often}. That may be deliberate, to abandon a message."
            ),
            Self::Early => format!(
                "Early drain: {call} on {port} returned {mean} before the last bit had left{often}. \
                 Whatever the program did next overtook those bytes."
            ),
            Self::CutTail => format!(
                "Tail cut off: at {call}, the chip of {port} still needed {mean} to send what it \
                 held{often}. The kernel does not wait for that."
            ),
            Self::SpeedOvertook => format!(
                "Speed changed too soon: {call} changed the speed or framing of {port} with \
                 {bytes} still to be sent{often}."
            ),
            Self::RtsOvertook => format!(
                "RTS changed too soon: {call} changed RTS on {port} with {bytes} still to be \
                 sent{often}. That may be deliberate, if RTS is for flow control."
            ),
            Self::Interrupted => format!(
                "Interrupted drain: a signal made {call} on {port} fail with EINTR, and the \
                 program did not try again{often}. That may be deliberate, as a timeout."
            ),
            Self::Background => format!(
                "Stopped in the background: {call} on {port} raised SIGTTOU{often}, since that is \
                 the controlling terminal and the job was not in the foreground."
            ),
            Self::Late => format!(
                "Late drain: {call} on {port} returned {mean} after the last bit on average{often}, \
                 and {in_all} was lost in all. If the device needs that gap, add --drain-guard."
            ),
            Self::BadDescriptor => format!(
                "Bad descriptor: {call} on {port} failed with {detail}{often}, and so did nothing. \
                 No flag cures that, and it does no harm where the program expects it."
            ),
        }
    }
}
