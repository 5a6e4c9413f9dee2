//! The plan for a port whose baud rate may mean nothing. All that we can follow is its queue.

use super::look::{Look, Questions};
use super::plan::{Finding, Plan, Question, Step};
use crate::port::frame::Frame;
use crate::sys::time::{Instant, Span};
use crate::sys::wait::SHORT_NAP;

/// The shortest sleep between two looks.
const STEP: Span = Span::micros(250);

pub struct Queue {
    /// It is 0 if the modes are not known.
    pub frame: Frame,
    /// Whether the kernel's drain waits for nothing but the queue, as it does on cdc-acm.
    pub is_all: bool,
}

impl Plan for Queue {
    fn questions(&self, _: Instant) -> Questions {
        Questions::QUEUE
    }

    fn next(&mut self, look: &Look) -> Step {
        match look.queued {
            Some(queued @ 1..) => {
                Finding::Queued.after((self.frame.times(queued) / 512).max(STEP).min(SHORT_NAP))
            }
            Some(0) if self.is_all => Finding::Sent.after(Span::ZERO),
            _ => Question::BLANK.ask(),
        }
    }

    fn after_kernel(&mut self, _: Instant) -> Option<Span> {
        Some(Span::ZERO)
    }

    fn last_bit(&self) -> Instant {
        Instant::BOOT
    }
}
