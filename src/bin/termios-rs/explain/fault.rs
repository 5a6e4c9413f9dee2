//! The faults: the records show that the program has suffered. Most have a flag that cures them.

use super::tally::Tally;
use super::words::{self, often, stop_signal, time};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Fault {
    Hang,
    BlockedWrite,
    HungUp,
    LostGreeting,
    EatenReply,
    LostText,
    CutOutput,
    Early,
    CutTail,
    SpeedOvertook,
    RtsOvertook,
    LateTurnaround,
    Interrupted,
    Background,
    Orphaned,
    Late,
    FailedCall,
}

pub enum Cure {
    /// The launcher needs no flag for it.
    Launcher,
    /// The name of a setting, and its value.
    Flag(&'static str, String),
}

impl Fault {
    /// `None` if only a change to the program helps. `limit` is the time for `--no-hang`.
    pub fn cure(self, tally: &Tally, limit: &str) -> Option<Cure> {
        use Fault::*;
        let (name, value) = match self {
            FailedCall if tally.is_refused => ("FLUSH_KEEP", "both"),
            Hang => ("NO_HANG", limit),
            LostGreeting => ("KEEP_GREETING", "on"),
            EatenReply | LostText => ("FLUSH_KEEP", "input"),
            CutOutput => ("FLUSH_KEEP", "output"),
            SpeedOvertook => ("DRAIN_BEFORE", "speed"),
            RtsOvertook => ("DRAIN_BEFORE", "rts"),
            Interrupted => ("DRAIN_RETRY", "on"),
            Background => ("BACKGROUND", "skip"),
            Early | CutTail | Late | LateTurnaround => return Some(Cure::Launcher),
            BlockedWrite | HungUp | Orphaned | FailedCall => return None,
        };
        Some(Cure::Flag(name, value.into()))
    }

    /// What the cure makes a correct program do.
    pub fn cost(self) -> Option<&'static str> {
        Some(match self {
            Self::Hang => {
                "lose its unsent output, and get no error, whenever the device pauses for longer than the limit"
            }
            Self::LostGreeting => {
                "act on old input, such as a barcode that was scanned before it started"
            }
            Self::EatenReply | Self::LostText => {
                "take input that it meant to discard, such as an echo or an earlier OK, for new input"
            }
            Self::CutOutput => "send output that it meant to abandon",
            Self::Background => {
                "keep what it flushes, and not wait for what it drains, while it is in the background"
            }
            Self::Interrupted => {
                "stay in a drain that an alarm or a caught Ctrl-C was meant to end"
            }
            Self::SpeedOvertook | Self::RtsOvertook => {
                "wait for its own bytes before each such change, though not for those that another process has left in a USB chip"
            }
            Self::Early | Self::CutTail => {
                "wait as long as its bytes take, which can make it miss a window that was tuned to libc, or meet more signals"
            }
            Self::Late | Self::LateTurnaround => "use more CPU, and leave no gap after a drain",
            Self::FailedCall => "keep all that it means to flush",
            _ => return None,
        })
    }

    pub fn describe(self, port: &str, tally: &Tally) -> String {
        let Tally { call, detail, count, .. } = tally;
        let (bytes, in_all) = (words::bytes(tally.bytes), time(tally.seconds));
        let mean = time(tally.seconds / (*count).max(1) as f64);
        let often = often(*count);
        match self {
            Self::Hang => format!("Hang: {call} on {port} {detail}{often}."),
            Self::BlockedWrite => format!(
                "Blocked write: a write to {port} {detail}{often}. No flag ends that wait. Check the \
                 wiring and the flow control that the program sets."
            ),
            Self::HungUp => format!(
                "Hang-up: {port} had been unplugged or hung up when {call} {}{often}. What was unsent \
                 is lost, and no flag cures that.",
                if detail.is_empty() { "returned".into() } else { format!("failed with {detail}") }
            ),
            Self::LostGreeting => format!(
                "Lost greeting: {call} threw away {bytes} that {port} had sent before the program \
                 first used it{often}. The program then waited for input, and none came."
            ),
            Self::EatenReply => format!(
                "Reply eaten by a flush: after a write to {port}, {call} threw away {bytes} of \
                 input{often}. The program then waited for input, and none came."
            ),
            Self::LostText => format!(
                "Pasted text lost: {call} threw away {bytes} that had been pasted or typed ahead on \
                 {port}{often}. The program then waited for more."
            ),
            Self::CutOutput => format!(
                "Output cut by a flush: straight after a write, {call} threw away {bytes} that had \
                 yet to leave {port}{often}."
            ),
            Self::Early => format!(
                "Early drain: {call} on {port} returned when its bytes still needed {mean} on the \
                 wire{often}. That does harm only if the program relies on their having left."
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
                 sent{often}. On an RS-485 line that cuts them off."
            ),
            Self::LateTurnaround => format!(
                "Late turnaround: RTS changed on {port} {mean} after the last bit, since {call} was \
                 that late{often}. On an RS-485 line the reply may have begun by then."
            ),
            Self::Interrupted => format!(
                "Interrupted drain: a signal made {call} on {port} fail with EINTR, and the \
                 program did not try again{often}."
            ),
            Self::Background => format!(
                "Stopped in the background: {call}{detail} on {port} raised {}{often}, since that is the controlling \
                 terminal and the job was not in the foreground. It was never brought back.{}",
                stop_signal(call),
                match tally.changes_terminal {
                    true =>
                        " No flag is advised. Start the job with </dev/null, which avoids the stop if that terminal is its stdin.",
                    false => "",
                }
            ),
            Self::Orphaned => format!(
                "Orphaned job: {call}{detail} on {port} failed with EIO{often}, since the job was in the \
                 background and its shell had gone. No flag cures that."
            ),
            Self::Late => format!(
                "Late drain: {call} on {port} returned {mean} after the last bit on average{often}, \
                 and {in_all} was lost in all. If the device needs that gap, add --drain-guard."
            ),
            Self::FailedCall if tally.is_refused => format!(
                "Refused call: {call} on {port} was refused with {detail}{often}, though that is a \
                 terminal. A sandbox does that. With --flush-keep, the call does nothing and succeeds."
            ),
            Self::FailedCall => format!(
                "Bad descriptor: {call} on {port} failed with {detail}{often}, and so did nothing. \
                 No flag cures that, and it does no harm where the program expects it."
            ),
        }
    }
}
