//! The plan for a UART bridge on cdc-acm. Its chip cannot be asked, and its queue counts transfers and not
//! bytes. So the kernel waits for the queue, and the record of writes gives the last bit.

use super::look::{Look, Questions};
use super::plan::{Finding, Plan, Question, Step};
use crate::port::backlog::{Backlog, USUAL_BUS};
use crate::port::drivers::SLOWEST_BUS;
use crate::sys::time::{Instant, Span};
use crate::sys::wait::{LONGEST_NAP, SHORT_NAP};

/// No bridge has a smaller buffer than one USB packet of this size.
const SMALLEST_BUFFER: u32 = 32;
/// The shortest sleep between two looks at the queue.
const STEP: Span = Span::micros(250);

pub struct Bridge {
    backlog: Backlog,
    /// When the last bit should leave.
    end: Instant,
    was_queued: bool,
    has_emptied: bool,
}

impl Bridge {
    pub fn new(backlog: Backlog) -> Self {
        Self { backlog, end: backlog.end + USUAL_BUS, was_queued: false, has_emptied: false }
    }

    /// The chip has had every byte since `time`. If we saw them queued, its buffer was filled just then.
    fn note_emptied(&mut self, time: Instant) {
        if !core::mem::replace(&mut self.has_emptied, true) {
            let Backlog { frame, burst, .. } = self.backlog;
            self.end = self.end.min(time + frame.on_chip(burst));
            if self.was_queued {
                self.end = self.end.max(time + frame.on_chip(burst.min(SMALLEST_BUFFER)));
            }
        }
    }
}

impl Plan for Bridge {
    fn questions(&self, _: Instant) -> Questions {
        Questions::QUEUE
    }

    fn next(&mut self, look: &Look) -> Step {
        match look.queued {
            None => return Question::BLANK.ask(),
            Some(1..) if !self.has_emptied => {
                self.was_queued = true;
                let nap = ((look.time - self.backlog.began) / 8).max(STEP).min(SHORT_NAP);
                let is_overdue = look.time > self.end + SLOWEST_BUS;
                return if is_overdue { Finding::Stalled } else { Finding::Queued }.after(nap);
            }
            _ => self.note_emptied(look.time),
        }
        match self.last_bit() - look.time {
            left if left > LONGEST_NAP => Finding::InChip.after(LONGEST_NAP),
            left => Finding::Sent.after(left),
        }
    }

    fn after_kernel(&mut self, time: Instant) -> Option<Span> {
        self.note_emptied(time);
        None
    }

    /// The chip cannot be asked, so it gets a frame more.
    fn last_bit(&self) -> Instant {
        self.end + self.backlog.frame.times(1)
    }
}
