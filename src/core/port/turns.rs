//! Whose turn it is on each terminal. The trace records a read or a write only where the turn
//! changes, so that a stream of them costs one record.

#![forbid(unsafe_code)]

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

const WROTE: u32 = 1;
const READ: u32 = 2;
/// A write has found input that nobody had read.
const UNREAD: u32 = 4;
/// After a request, or a flush that has dropped input, the program has yet to ask for any.
const EXPECTED: u32 = 8;

pub struct Turn {
    device: AtomicU32,
    seen: AtomicU32,
}

static TURNS: [Turn; 128] =
    [const { Turn { device: AtomicU32::new(0), seen: AtomicU32::new(0) } }; 128];
static WAS_EXPECTED: AtomicBool = AtomicBool::new(false);

/// Whether it would be news that the program waits for input on some terminal.
pub fn is_asking_expected() -> bool {
    WAS_EXPECTED.load(Relaxed) && TURNS.iter().any(|turn| turn.seen.load(Relaxed) & EXPECTED != 0)
}

impl Turn {
    /// Terminals that share a place only cause more records.
    pub fn of(device: u32) -> Option<&'static Self> {
        let turn = TURNS.get((device % 127) as usize)?;
        if turn.device.swap(device, Relaxed) != device {
            turn.seen.store(0, Relaxed);
        }
        Some(turn)
    }

    /// Returns what was set before.
    fn change(&self, keep: u32, set: u32) -> u32 {
        self.seen.swap(self.seen.load(Relaxed) & keep | set, Relaxed)
    }

    pub fn flushed(&self, has_dropped: bool) {
        WAS_EXPECTED.fetch_or(has_dropped, Relaxed);
        self.change(EXPECTED, if has_dropped { EXPECTED } else { 0 });
    }

    pub fn is_write_news(&self, is_request: bool, finds_input: bool) -> bool {
        let now = WROTE | if finds_input { UNREAD } else { 0 };
        WAS_EXPECTED.fetch_or(is_request, Relaxed);
        self.change(EXPECTED | UNREAD, now | if is_request { EXPECTED } else { 0 }) & now != now
    }

    pub fn is_read_news(&self) -> bool {
        self.change(0, READ) & READ == 0
    }

    pub fn is_asking_news(&self) -> bool {
        self.seen.load(Relaxed) & EXPECTED != 0 && self.change(!(EXPECTED | WROTE), 0) != 0
    }
}
