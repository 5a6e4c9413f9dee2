//! What passes between a drain and its decisions, which make no system call.

use super::look::{Look, Questions};
use crate::port::backlog::Backlog;
use crate::sys::time::{Instant, Span};
use crate::sys::wait::SHORT_NAP;

/// What a drain waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// The last bit, in a drain that may block in the kernel.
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
    /// What to ask in the next look, which will be made at about `time`.
    fn questions(&self, time: Instant) -> Questions;
    /// What `look` means.
    fn next(&mut self, look: &Look) -> Step;
    /// Takes in that the kernel's drain has just returned. If that ends the drain, it gives the time by
    /// which the kernel may have been early.
    fn after_kernel(&mut self, time: Instant) -> Option<Span>;
    /// Takes in that a signal has just ended the kernel's drain.
    fn after_interruption(&mut self, _: Instant) {}
    /// What the looks have added to the port's backlog, from which any later drain can go on.
    fn backlog(&self) -> Option<&Backlog> {
        None
    }
    /// When the bytes that the looks have shown should have left, if nothing holds the line.
    fn last_bit(&self) -> Instant;
}

/// What one look has found, and how long to sleep after it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Step {
    pub finding: Finding,
    pub nap: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Finding {
    /// Bytes are moving, and libc's drain would be waiting too. They need between these two times.
    Sending { least: Span, most: Span },
    /// Bytes are queued, and the kernel's drain would return at the very moment when the queue empties.
    Queued,
    /// The line stands still, and the kernel's drain would wait for it.
    Stalled,
    /// Only the kernel's drain can tell whether the last bit has left. It is time to ask once the nap is 0.
    Unknown(Question),
    /// libc's drain would have returned, but the chip is still sending.
    InChip,
    /// libc's drain would have returned, but CTS holds bytes in the chip.
    HeldInChip,
    /// The last bit will have left after the nap.
    Sent,
    /// After the nap, the call of libc's that follows will do all that can be done.
    LeftToLibc,
}

impl Finding {
    /// The port is busy, and nothing says for how long.
    pub const BUSY: Self = Self::Sending { least: Span::ZERO, most: Span::FOREVER };

    pub fn is_held(self) -> bool {
        matches!(self, Self::Stalled | Self::HeldInChip)
    }

    pub fn after(self, nap: Span) -> Step {
        Step { finding: self, nap }
    }
}

/// What is known of a port that only the kernel's drain can ask.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Question {
    /// The time by which the kernel's drain may be early.
    pub unseen: Span,
    /// When even a full chip must be done, unless flow control holds it.
    pub surely_sent: Instant,
    /// The length of an adapter's message, as far as we have seen it.
    pub bytes: u32,
    /// Whether CTS holds that message, by a hold that the drain has watched from its start.
    pub is_held: bool,
}

impl Question {
    pub const BLANK: Self =
        Self { unseen: Span::ZERO, surely_sent: Instant::BOOT, bytes: 0, is_held: false };

    /// The step that asks it now.
    pub fn ask(self) -> Step {
        Finding::Unknown(self).after(Span::ZERO)
    }

    /// The step of a drain that may not ask, at `time`.
    pub fn unasked(&self, time: Instant) -> Step {
        match self.surely_sent - time {
            Span::ZERO => Finding::Sent.after(Span::ZERO),
            most => Finding::Sending { least: Span::ZERO, most }.after(most.min(SHORT_NAP)),
        }
    }
}
