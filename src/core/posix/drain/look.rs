//! One look at a port: what to ask, and what it showed.

use crate::port::Port;
use crate::port::cts::Cts;
use crate::sys::time::{Instant, Span, now};
use crate::sys::{inspect, tty};

/// What to ask of the port in one look.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Questions {
    /// Whether to ask for `TIOCOUTQ`. A queue that is not asked for counts as empty.
    pub queue: bool,
    pub status: AskStatus,
    pub cts: bool,
    /// Whether to measure how long `TIOCSERGETLSR` takes, which on some UARTs is a bus transfer.
    pub cost: bool,
    /// Whether to ask for the `tx` count of `TIOCGICOUNT`.
    pub count: bool,
}

impl Questions {
    pub const QUEUE: Self =
        Self { queue: true, status: AskStatus::No, cts: false, cost: false, count: false };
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
    /// The bytes that the driver has taken off the queue so far.
    pub count: Option<u32>,
}

/// The driver's word on the transmitter.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Status {
    NotAsked,
    Busy,
    Empty,
    Failed,
}

/// CTS comes first, so that a low one beside a queue that is not empty cannot be the receiver's answer
/// to the last byte. Then come the queue and the transmitter, as the bytes go.
pub fn look(port: &Port, questions: Questions) -> Look {
    let cts = questions.cts.then(|| port.watch_cts());
    let queued = if questions.queue { tty::queued_out(port.fd).ok() } else { Some(0) };
    let count = questions.count.then(|| inspect::counts(port.fd).ok()).flatten().map(|it| it.sent);
    let time = now();
    let status = match questions.status.applies(queued).then(|| tty::transmitter_empty(port.fd)) {
        None => Status::NotAsked,
        Some(Ok(true)) => Status::Empty,
        Some(Ok(false)) => Status::Busy,
        Some(Err(_)) => Status::Failed,
    };
    let cost = (questions.cost && status == Status::Busy).then(|| now() - time);
    Look { time, queued, status, cts, cost, count }
}
