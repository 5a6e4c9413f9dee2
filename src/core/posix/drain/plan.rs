//! What passes between the drain's loop and its decisions, which make no system call.

use super::look::{Look, Questions};
use crate::port::backlog::Backlog;
use crate::sys::time::Span;

/// What a drain waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    LastBit,
    /// Only what the kernel's last close would not wait for well. That close gives up
    /// after this time, so a line that stands still is never waited for longer.
    Close(Span),
}

/// How one kind of port is followed.
pub trait Plan {
    fn first_questions(&self) -> Questions;
    /// What to do after `look`.
    fn next(&mut self, look: &Look) -> Step;
    /// What the looks have added to the record, from which any later drain can go on.
    fn backlog(&self) -> Option<&Backlog>;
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
    /// Only the kernel's drain can tell.
    Unsure {
        /// The time by which the kernel's drain may be early.
        unseen: Span,
        /// The length of an adapter's message, as far as we have seen it.
        bytes: u32,
    },
    /// A UART has said "busy" for longer than it could be, and the kernel too will give up on it.
    DeadStatus,
    /// The kernel's last close will do all that can be done for the rest.
    LeftToClose,
}

impl Finding {
    pub const NOTHING: Self = Self::Unsure { unseen: Span::ZERO, bytes: 0 };

    /// If the kernel's drain is to decide, the time by which that may be early.
    pub fn unseen_by_kernel(self) -> Option<Span> {
        match self {
            Self::Unsure { unseen, .. } => Some(unseen),
            Self::DeadStatus => Some(Span::ZERO),
            Self::Sent | Self::LeftToClose => None,
        }
    }
}
