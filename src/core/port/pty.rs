//! Which ends of ptys were drained in the last second.
//!
//! A pty's drain returns before the kernel's worker has passed the bytes to the other end, and `TCOFLUSH` drops
//! those that it has not. The writer cannot see how many they are. So a flush that soon leaves the output alone.

use super::{Kind, PTY, Port, major};
use crate::sys::time::{AtomicInstant, Instant, Span, now};
use crate::sys::{Fd, file, tty};
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub const KEPT_FOR: Span = Span::millis(1000);
/// Stands in an entry's `end` while someone fills that entry in.
const CLAIMED: u32 = 1;

struct Entry {
    end: AtomicU32,
    drained: AtomicInstant,
}

static ENTRIES: [Entry; 128] =
    [const { Entry { end: AtomicU32::new(0), drained: AtomicInstant::new() } }; 128];
/// The latest drain of any pty, and the latest that found no free entry. That one counts for every pty.
static LATEST: AtomicInstant = AtomicInstant::new();
static UNLISTED: AtomicInstant = AtomicInstant::new();

/// The master or the slave of one pty: the slave's device number, and a bit for the master.
#[derive(Clone, Copy)]
pub struct End(u32);

fn is_recent(drained: &AtomicInstant, time: Instant) -> bool {
    let drained = drained.load(time);
    drained != Instant::BOOT && time - drained <= KEPT_FOR && drained - time <= KEPT_FOR
}

impl End {
    pub fn of(port: &Port) -> Option<Self> {
        let device = port.device.filter(|_| matches!(port.kind, Kind::Pty))?;
        Some(Self(device << 1 | u32::from(tty::is_master(port.fd))))
    }

    /// The same with a system call less, unless the pty was opened by another name, such as `/dev/tty`.
    pub fn by_node(fd: Fd) -> Option<Self> {
        let status = file::status(fd).ok()?;
        match status.is_multiplexer() {
            true => Some(Self((libc::makedev(PTY, tty::pty_number(fd).ok()?) as u32) << 1 | 1)),
            false => status.device.filter(|&it| major(it) == PTY).map(|it| Self(it << 1)),
        }
    }

    pub fn is_master(self) -> bool {
        self.0 & 1 != 0
    }

    fn entry(self, time: Instant) -> Option<&'static Entry> {
        ENTRIES.iter().find(|it| it.end.load(Acquire) == self.0 && is_recent(&it.drained, time))
    }

    pub fn note_drain(self) {
        let time = now();
        let claim = |entry: &&Entry| {
            let end = entry.end.load(Acquire);
            end != CLAIMED
                && !is_recent(&entry.drained, time)
                && entry.end.compare_exchange(end, CLAIMED, Relaxed, Relaxed).is_ok()
        };
        LATEST.store(time);
        match self.entry(time).or_else(|| ENTRIES.iter().find(claim)) {
            Some(entry) => {
                entry.drained.store(time);
                entry.end.store(self.0, Release);
            }
            None => UNLISTED.store(time),
        }
    }
}

/// Whether `fd` is an end of a pty that was drained in the last second. Before the first drain of a pty it
/// makes no system call.
pub fn was_just_drained(fd: Fd) -> bool {
    let Some(time) = LATEST.is_set().then(now).filter(|&time| is_recent(&LATEST, time)) else {
        return false;
    };
    End::of(&Port::of(fd))
        .is_some_and(|end| end.entry(time).is_some() || is_recent(&UNLISTED, time))
}
