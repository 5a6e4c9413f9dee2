//! When did the output queue last change?

use crate::sys::time::Instant;

/// The latest look at the queue, and what the earlier ones showed.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// `None` before the first look.
    queued: Option<u32>,
    pub time: Instant,
    /// When the queue last changed, or the drain began.
    pub moved: Instant,
}

impl Progress {
    pub fn new(start: Instant) -> Self {
        Self { queued: None, time: start, moved: start }
    }

    pub fn is_new(&self) -> bool {
        self.queued.is_none()
    }

    pub fn queued(&self) -> u32 {
        self.queued.unwrap_or(0)
    }

    /// Returns what the queue held before, if it has changed.
    pub fn see(&mut self, queued: u32, time: Instant) -> Option<u32> {
        let before = self.queued.replace(queued).filter(|&before| before != queued);
        (self.time, self.moved) = (time, if before.is_some() { time } else { self.moved });
        before
    }
}
