//! What a drain that sleeps would keep on its stack, from the time when the queue is empty. A polled
//! drain keeps it here between two calls.

use crate::port::Port;
use crate::port::state::PORTS;
use crate::sys::inspect;
use crate::sys::time::{AtomicInstant, Instant, Span};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// A time that is unset until something first asks for it.
pub struct OptionalInstant(AtomicInstant);

impl OptionalInstant {
    pub fn get(&self) -> Option<Instant> {
        Some(self.0.load()).filter(|&time| time != Instant::BOOT)
    }

    pub fn set(&self, time: Instant) -> Instant {
        self.0.store(time);
        self.0.load()
    }

    pub fn get_or(&self, time: impl FnOnce() -> Instant) -> Instant {
        self.get().unwrap_or_else(|| self.set(time()))
    }
}

pub struct PollProgress {
    /// The driver's count of sent bytes at the last call. If it has changed, there is a new message.
    sent: AtomicU32,
    /// A hash of the start and the length of the message on record, for a driver that counts no bytes.
    message: AtomicU32,
    /// When a look first found the queue empty.
    pub emptied: OptionalInstant,
    /// When the driver first said that its transmitter was empty.
    pub idle: OptionalInstant,
    /// When a chip that has said "busy" may be asked again.
    pub next_question: OptionalInstant,
    /// When the last bit should leave, once no helper could be started.
    pub forecast: OptionalInstant,
    /// The `settling` time of `ask::once`, in nanoseconds. It is kept from one message to the next.
    settling: AtomicU32,
}

static PROGRESS: [PollProgress; PORTS] = [const { PollProgress::new() }; PORTS];

impl PollProgress {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        let [emptied, idle, next_question, forecast] =
            [const { OptionalInstant(AtomicInstant::new()) }; 4];
        Self {
            sent: AtomicU32::new(0),
            message: AtomicU32::new(0),
            emptied,
            idle,
            next_question,
            forecast,
            settling: AtomicU32::new(0),
        }
    }

    /// The progress of the message that `port` is sending, which starts afresh if there are new bytes. It is
    /// `None` for a port that has no place in the table.
    pub fn of(port: &Port, queued: u32) -> Option<&'static Self> {
        let (progress, backlog) = (PROGRESS.get(port.slot()?)?, port.state()?.backlog());
        let sent = inspect::counts(port.fd).map_or(0, |counts| counts.sent);
        let message =
            (backlog.began - Instant::BOOT).as_nanos() as u32 ^ backlog.burst.rotate_left(16);
        // A record that has gone stale during a hold is cleared, which brings no new bytes.
        let is_new = backlog.burst > 0 && progress.message.swap(message, Relaxed) != message;
        if progress.sent.swap(sent, Relaxed) != sent || is_new || queued > 0 {
            progress.forget();
        }
        Some(progress)
    }

    pub fn settling(&self) -> Span {
        Span::nanos(self.settling.load(Relaxed).into())
    }

    pub fn set_settling(&self, time: Span) {
        self.settling.store(time.as_nanos() as u32, Relaxed);
    }

    pub fn forget(&self) {
        for moment in [&self.emptied, &self.idle, &self.next_question, &self.forecast] {
            moment.set(Instant::BOOT);
        }
    }
}
