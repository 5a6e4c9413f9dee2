//! What a port has shown of the movement of its output.

use super::cts::Cts;
use crate::sys::time::Instant;

/// A number that stands still while no output moves.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Counter {
    /// The bytes that the driver has passed on, from `TIOCGICOUNT`. A rise shows movement.
    Sent(u32),
    /// The USB device's `urbnum`. Reads count too, so a rise shows nothing.
    Transfers(u32),
    Missing,
}

/// What the looks at a port have shown of its movement. A drain with a limit leaves it in the record when a signal
/// ends that drain, so that the next one need not watch the line stand still all over again.
#[derive(Clone, Copy, Default)]
pub struct Movement {
    /// When the queue, a counter or CTS last showed movement.
    pub moved: Instant,
    /// The last time that another writer may have been keeping the queue level.
    pub doubted: Instant,
    /// The latest look at CTS, and whether any look has found it other than clear.
    pub cts: Option<Cts>,
    pub was_ever_unclear: bool,
    /// Since when a UART's transmitter has been idle behind its queue.
    pub stopped: Option<Instant>,
    /// The counter of a queue that is level.
    pub counter: Option<Counter>,
    /// The terminal's modification time, and when we first saw it so.
    pub mtime: Option<(i64, Instant)>,
}
