//! What passes between the drain's loop and its decisions, which make no system call.

use super::progress::Progress;
use crate::port::cts::Cts;
use crate::port::record::Earlier;
use crate::sys::time::{Instant, Span};

/// How one kind of port is followed.
pub trait Plan {
    fn first_questions(&self) -> Questions;
    /// What to do after `look`.
    fn next(&mut self, look: &Look) -> Step;
    fn progress(&self) -> &Progress;
    /// What a later drain would need to know, if this one ended now.
    fn forecast(&self) -> Option<Earlier>;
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
        /// The longest that the chip may need for what it holds, if we know the chip.
        in_chip: Option<Span>,
        /// The time by which the kernel's drain may be early.
        unseen: Span,
    },
    /// The kernel's last close will do all that can be done for the rest.
    LeftToClose,
}

impl Finding {
    pub const NOTHING: Self = Self::Unsure { in_chip: None, unseen: Span::ZERO };
}

/// What to ask of the port in one look.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Questions {
    /// A queue that is not asked for counts as empty.
    pub queue: bool,
    pub status: AskStatus,
    pub cts: bool,
    /// Whether to time the question for the status.
    pub cost: bool,
}

impl Questions {
    pub const QUEUE: Self = Self { queue: true, status: AskStatus::No, cts: false, cost: false };
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum AskStatus {
    No,
    IfQueueIsEmpty,
    Yes,
}

impl AskStatus {
    pub fn applies(self, queued: Option<u32>) -> bool {
        self == Self::Yes || self == Self::IfQueueIsEmpty && queued.unwrap_or(0) == 0
    }
}

/// What the port showed.
#[derive(Clone, Copy, Debug)]
pub struct Look {
    pub time: Instant,
    /// `None` after a hang-up, and under a line discipline that hides the queue.
    pub queued: Option<u32>,
    pub status: Status,
    pub cts: Option<Cts>,
    pub cost: Option<Span>,
}

impl Look {
    pub fn at_queue(queued: u32, time: Instant) -> Self {
        Self { time, queued: Some(queued), status: Status::NotAsked, cts: None, cost: None }
    }
}

/// The driver's word on the transmitter.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Status {
    NotAsked,
    Busy,
    Empty,
    Failed,
}
