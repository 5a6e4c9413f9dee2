//! The record of writes: the part of a port's state that only the full builds keep.

use super::movement::Movement;
use crate::sys::time::{Instant, Span};

/// The ports of one process that get a state.
pub const PORTS: usize = 64;
/// cdc-acm keeps this many transfers under way at most.
pub const ACM_TRANSFERS: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Record {
    /// The bytes that were written since the port last showed that it had sent everything. Unlike the backlog,
    /// this count does not fall as time passes, since flow control may hold them. `u32::MAX` means that some
    /// have passed us by.
    pub unconfirmed: u32,
    /// The sizes of the latest writes, with the very latest first.
    pub sizes: [u16; ACM_TRANSFERS],
    /// Whether this process has written to the port, rather than one that it was forked from.
    pub is_written_here: bool,
    /// Whether a parent or a child has had the port too, and may be writing.
    pub is_shared: bool,
    /// Whether a cdc-acm port is a UART bridge, which its first write looks up.
    pub is_bridge: Option<bool>,
    /// Whether `tcflow` has stopped the output.
    pub is_stopped: bool,
    /// The length of the queue at a flush that the driver ignored, until the next write.
    pub flushed: Option<u32>,
    /// When `--no-hang` gave up on the output, until the next write.
    pub given_up: Option<Instant>,
    /// A bit for each [`Notice`] that has been given.
    notices: u8,
    pub poll: PollProgress,
    /// What a limit had seen when a signal ended its drain, until the next write. With it are the time of the
    /// last look, and the length of the queue then.
    pub interrupted: Option<(Movement, Instant, u32)>,
}

/// What is said on stderr once for each port.
#[derive(Clone, Copy)]
pub enum Notice {
    /// Output was dropped.
    Drop,
    /// A level queue may or may not be moving.
    Doubt,
    /// A limit cannot be kept.
    UnkeptLimit,
}

impl Record {
    /// What still holds after the port's last close.
    pub fn reopened(self) -> Self {
        Self { notices: self.notices, poll: self.poll.restarted(), ..Self::default() }
    }

    /// After a write of `count` bytes, which the program wants sent whatever became of earlier ones.
    pub fn note_write(&mut self, count: u32) {
        (self.flushed, self.given_up, self.is_written_here) = (None, None, true);
        self.interrupted = None;
        self.unconfirmed = self.unconfirmed.saturating_add(count);
        let mut size = u16::try_from(count).unwrap_or(u16::MAX);
        self.sizes.iter_mut().for_each(|place| core::mem::swap(place, &mut size));
    }

    pub fn is_of_a_bridge(&self) -> bool {
        self.is_bridge == Some(true)
    }

    /// The change may have been a write of any length.
    pub fn note_lost_change(&mut self) {
        self.note_write(u32::MAX);
    }

    /// Whether `unconfirmed` may be all that the port has to send.
    pub fn has_every_write(&self) -> bool {
        self.is_written_here && (1..u32::MAX).contains(&self.unconfirmed)
    }

    /// The port has sent the `count` bytes that were unconfirmed when a drain began.
    pub fn confirm(&mut self, count: u32) {
        if self.unconfirmed == count {
            self.unconfirmed = 0;
        }
    }

    /// Notes that `notice` is being given, and returns whether that is for the first time.
    pub fn give(&mut self, notice: Notice) -> bool {
        let before = self.notices;
        self.notices |= 1 << notice as u8;
        before != self.notices
    }
}

/// How far a drain that may not block in the kernel has come, from the time when the queue is empty.
/// A polled drain keeps it in the record between two calls.
#[derive(Clone, Copy, Default)]
pub struct PollProgress {
    /// The driver's count of sent bytes, and a hash of the start and the length of the message on record.
    /// If either changes, there is a new message.
    pub sent: u32,
    pub message: u32,
    /// When a look first found the queue empty.
    pub emptied: Option<Instant>,
    /// When the driver first said that its transmitter was empty.
    pub idle: Option<Instant>,
    /// When a chip that has said "busy" may be asked again.
    pub next_question: Option<Instant>,
    /// When the last bit should leave, once no helper could be started.
    pub forecast: Option<Instant>,
    /// The `settling` time of `poll::ask::once`. It is kept from one message to the next.
    pub settling: Span,
}

impl PollProgress {
    /// The progress at the start of a new message.
    pub fn restarted(self) -> Self {
        Self { sent: self.sent, message: self.message, settling: self.settling, ..Self::default() }
    }
}
