//! For `--trace-evidence`: how many bytes a program has written and read on a terminal, and whether what it
//! has read begins with a copy of its request. The request stays in this process, and out of the trace.

use crate::sys::time::{AtomicInstant, Instant, Span};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};

/// Only this much of a request is compared. No Modbus RTU frame is longer.
const COMPARED: usize = 256;
/// A program that has read less than its request shows an echo only if this many bytes agree.
const FEWEST: u32 = 4;
const DIFFERS: u32 = u32::MAX;

pub struct Traffic {
    /// The bytes that no record has counted yet.
    written: AtomicU32,
    read: AtomicU32,
    /// When the latest record was made, and a hash of the modes that it showed.
    recorded: AtomicInstant,
    pub modes: AtomicU32,
    /// When a wait for input last ended with none.
    pub timed_out: AtomicInstant,
    /// What was written since the read or the flush before, and whether another has ended it.
    request: [AtomicU8; COMPARED],
    length: AtomicU32,
    is_ended: AtomicBool,
    /// The bytes that were read since, while all of them agree with the request, and else [`DIFFERS`].
    agreeing: AtomicU32,
}

fn add(counter: &AtomicU32, count: usize) -> u32 {
    let more = |it: u32| Some(it.saturating_add(count.try_into().unwrap_or(u32::MAX)));
    counter.fetch_update(Relaxed, Relaxed, more).unwrap_or_else(|it| it)
}

impl Traffic {
    pub fn reset(&self) {
        self.take_counts(Instant::BOOT);
        self.modes.store(0, Relaxed);
        self.flushed();
    }

    pub fn wrote(&self, count: usize, bytes: impl Iterator<Item = u8>) {
        add(&self.written, count);
        if self.is_ended.swap(false, Relaxed) {
            self.length.store(0, Relaxed);
            self.agreeing.store(0, Relaxed);
        }
        let free = self.request.iter().skip(add(&self.length, count) as usize);
        free.zip(bytes).for_each(|(place, byte)| place.store(byte, Relaxed));
    }

    pub fn has_read(&self, count: usize, bytes: impl Iterator<Item = u8>) {
        add(&self.read, count);
        self.is_ended.store(true, Relaxed);
        let request = self.request.iter().take(self.length.load(Relaxed) as usize);
        let mut pairs = request.skip(add(&self.agreeing, count) as usize).zip(bytes);
        if pairs.any(|(place, byte)| place.load(Relaxed) != byte) {
            self.agreeing.store(DIFFERS, Relaxed);
        }
    }

    /// After a flush of the input, which has dropped any echo.
    pub fn flushed(&self) {
        self.is_ended.store(true, Relaxed);
        self.agreeing.store(DIFFERS, Relaxed);
    }

    pub fn time_since_record(&self, now: Instant) -> Span {
        now - self.recorded.load(now)
    }

    pub fn has_counts(&self) -> bool {
        self.written.load(Relaxed) | self.read.load(Relaxed) != 0
    }

    /// The bytes written and read since the record before the one at `time`.
    pub fn take_counts(&self, time: Instant) -> (u32, u32) {
        self.recorded.store(time);
        (self.written.swap(0, Relaxed), self.read.swap(0, Relaxed))
    }

    /// How many bytes of a copy of the request have been read, if those are enough to tell, and the length of
    /// the request.
    pub fn copied(&self) -> Option<(u32, u32)> {
        let (length, agreeing) = (self.length.load(Relaxed), self.agreeing.load(Relaxed));
        (FEWEST..=length).contains(&agreeing).then_some((agreeing, length))
    }

    /// Whether a copy of the request has come and further bytes behind it, of which `unread` have yet to be
    /// read. It says so once for each request.
    pub fn take_echo(&self, unread: u32) -> bool {
        let (length, agreeing) = (self.length.load(Relaxed), self.agreeing.load(Relaxed));
        let is_echo = length > 0
            && (length.min(FEWEST)..DIFFERS).contains(&agreeing)
            && agreeing.saturating_add(unread) > length;
        if is_echo {
            self.agreeing.store(DIFFERS, Relaxed);
        }
        is_echo
    }
}
