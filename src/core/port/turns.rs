//! Whose turn it is on each terminal. The trace records a read, a write or a wait for input only
//! where the turn changes, so that a stream of them costs few records.

use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// What the latest record says that the program is doing.
const WROTE: u32 = 1;
const READ: u32 = 2;
const ASKED: u32 = 4;
/// A write has found input that nobody had read.
const UNREAD: u32 = 8;
/// A wait for input has ended with none.
const TIMED_OUT: u32 = 16;
/// A write that does not block, or a `poll`, has found no room.
const LACKS_ROOM: u32 = 32;
/// The higher bits count the waits for input that were recorded since the last write or flush.
const ONE_ASK: u32 = 64;
const MOST_ASKS: u32 = 16;

pub struct Turn {
    seen: AtomicU32,
}

impl Turn {
    pub(super) fn reset(&self) {
        self.seen.store(0, Relaxed);
    }

    /// Returns what was set before.
    fn change(&self, keep: u32, set: u32) -> u32 {
        self.seen.swap(self.seen.load(Relaxed) & keep | set, Relaxed)
    }

    pub fn flushed(&self) {
        self.change(LACKS_ROOM, 0);
    }

    /// Notes a wait for input that has ended with none, and says whether it is the first in this turn.
    pub fn timed_out(&self) -> bool {
        self.change(!0, TIMED_OUT) & TIMED_OUT == 0
    }

    /// Whether a wait for input has ended with none since the last read, write or flush.
    pub fn has_timed_out(&self) -> bool {
        self.seen.load(Relaxed) & TIMED_OUT != 0
    }

    /// Notes a write, and says whether it needs a record.
    pub fn write_needs_record(&self, finds_input: bool) -> bool {
        let now = WROTE | if finds_input { UNREAD } else { 0 };
        self.change(UNREAD | LACKS_ROOM, now) & now != now
    }

    /// Notes a read that has brought bytes, and says whether it needs a record.
    pub fn read_needs_record(&self) -> bool {
        self.change(!(WROTE | ASKED | UNREAD | TIMED_OUT), READ) & READ == 0
    }

    /// Notes a wait for input, and says whether it needs a record.
    pub fn ask_needs_record(&self) -> bool {
        let seen = self.seen.load(Relaxed);
        let needs_record = seen & ASKED == 0 && seen < MOST_ASKS * ONE_ASK;
        if needs_record {
            self.seen.store((seen & !(WROTE | READ) | ASKED) + ONE_ASK, Relaxed);
        }
        needs_record
    }

    /// Notes whether output has to wait for room, and returns whether it had to before.
    pub fn set_lacks_room(&self, lacks: bool) -> bool {
        self.change(!LACKS_ROOM, if lacks { LACKS_ROOM } else { 0 }) & LACKS_ROOM != 0
    }
}
