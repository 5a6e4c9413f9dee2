//! What passes between the drain's loop and its decisions, which make no system call.

use super::look::{Look, Questions};
use crate::port::backlog::Backlog;
use crate::port::frame::Framing;
use crate::sys::time::{Instant, Span};

/// What a drain waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// The last bit, in a drain that ends with the kernel's own.
    LastBit,
    /// The last bit, in a drain that may not block in the kernel. It asks the chip through a helper
    /// process, and goes by the time on the wire if none can be started.
    LastBitByHelper,
    /// Only the output that the kernel's last close would cut off. That close gives up
    /// after this time, so a line that stands still is never waited for longer.
    Close(Span),
}

/// How one kind of port is followed.
pub trait Plan {
    /// The modes that the plan was made for.
    fn framing(&self) -> &Framing;
    fn first_questions(&self) -> Questions;
    /// What to do after `look`.
    fn next(&mut self, look: &Look) -> Step;
    /// What the looks have added to the record, from which any later drain can go on.
    fn backlog(&self) -> Option<&Backlog>;
    /// Whether the kernel's drain would return by now, so that the rest of the wait is ours alone.
    fn has_outlasted_kernel(&self) -> bool;
    /// When the bytes that the looks have shown should have left, if nothing holds the line.
    fn last_bit(&self) -> Instant;
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Step {
    /// Sleep for that long, and look again.
    Look(Span, Questions),
    /// The drain is over after a sleep of that length.
    End(Finding, Span),
}

/// What following a port has come to.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Finding {
    /// The last bit has left, or there is no wire.
    Sent,
    /// The last bit has left, and the kernel's drain has been made or can no longer be.
    Confirmed,
    /// Only the kernel's drain can tell whether the last bit has left.
    Unsure {
        /// The time by which the kernel's drain may be early.
        unseen: Span,
        /// The length of an adapter's message, as far as we have seen it.
        bytes: u32,
        /// Whether CTS holds that message, by a hold that the drain has watched from its start.
        is_held: bool,
    },
    /// A UART has said "busy" for longer than it could be, and the kernel too will give up on it.
    DeadStatus,
    /// The kernel's last close will do all that can be done for the rest.
    LeftToClose,
}

impl Finding {
    pub const NOTHING: Self = Self::Unsure { unseen: Span::ZERO, bytes: 0, is_held: false };

    /// If the kernel's drain is to decide, the time by which that may be early.
    pub fn unseen_by_kernel(self) -> Option<Span> {
        match self {
            Self::Unsure { unseen, .. } => Some(unseen),
            Self::DeadStatus => Some(Span::ZERO),
            Self::Sent | Self::Confirmed | Self::LeftToClose => None,
        }
    }
}
