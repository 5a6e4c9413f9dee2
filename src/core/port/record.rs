//! Where each port's [`Backlog`] is kept between calls, with what else we have seen of it.
//!
//! Writes and drains both add to it. It is a lower bound, since stdio and other processes pass
//! us by. Threads that race here lose accuracy alone, which the chip's buffer bounds.

#![forbid(unsafe_code)]

use super::Port;
use super::backlog::{Backlog, Sighting, WatchedHold};
use super::frame::Frame;
use crate::sys::time::{Instant, Span, Stamp};
use core::sync::atomic::{AtomicU16, AtomicU32, Ordering::Relaxed};

/// The ports of one process that get a record.
pub const PORTS: usize = 64;

static RECORDS: [Record; PORTS] = [const {
    Record {
        device: AtomicU32::new(0),
        flags: AtomicU32::new(0),
        unconfirmed: AtomicU32::new(0),
        numbers: [const { AtomicU32::new(0) }; 2],
        small_numbers: [const { AtomicU16::new(0) }; 4],
        times: [const { Stamp::new() }; 5],
    }
}; PORTS];

#[derive(Clone, Copy)]
pub enum Flag {
    /// The chip has reported its modem lines since the port was opened.
    HasReported,
    /// This process has written to the port, rather than one that it was forked from.
    WrittenHere,
    /// `tcflow` has stopped the output.
    Stopped,
    /// All that is queued was flushed, by a driver that ignores a flush.
    Flushed,
    /// A drop of output has been reported on stderr.
    DropReported,
    /// So has a level queue that may or may not be moving.
    DoubtReported,
}

/// The bits above the flags count the changes of the backlog.
const CHANGE: u32 = 1 << 8;

pub struct Record {
    /// 0, which is no device's number, while the record is unused.
    device: AtomicU32,
    flags: AtomicU32,
    unconfirmed: AtomicU32,
    /// The fields of the backlog. The small ones stop at 65,535, which no queue or chip exceeds.
    numbers: [AtomicU32; 2],
    small_numbers: [AtomicU16; 4],
    times: [Stamp; 5],
}

/// Whether `place` holds `device`, which it takes if it holds none yet.
pub(super) fn claim(place: &AtomicU32, device: u32) -> bool {
    place.compare_exchange(0, device, Relaxed, Relaxed).err().is_none_or(|other| other == device)
}

impl Record {
    /// The place of a device's record, which it keeps for good. `None` once all are taken.
    pub fn slot_of(device: u32) -> Option<usize> {
        RECORDS.iter().position(|record| claim(&record.device, device))
    }

    pub fn at(slot: usize) -> Option<&'static Self> {
        RECORDS.get(slot)
    }

    pub fn is_any_in_use() -> bool {
        RECORDS.first().is_some_and(|record| record.device.load(Relaxed) != 0)
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.flags.load(Relaxed) & 1 << flag as u32 != 0
    }

    /// Returns what the flag was before.
    pub fn set(&self, flag: Flag, on: bool) -> bool {
        let bit = 1 << flag as u32;
        let change = if on { AtomicU32::fetch_or } else { AtomicU32::fetch_and };
        change(&self.flags, if on { bit } else { !bit }, Relaxed) & bit != 0
    }

    /// The bytes that were written since the port last showed that it had sent everything. Unlike
    /// the backlog, this count does not fall as time passes, since flow control may hold them.
    pub fn unconfirmed(&self) -> u32 {
        self.unconfirmed.load(Relaxed)
    }

    /// Whether that count may be all that the port has to send.
    pub fn has_every_write(&self) -> bool {
        self.has(Flag::WrittenHere) && (1..u32::MAX).contains(&self.unconfirmed())
    }

    /// `u32::MAX` stands for bytes that have passed us by.
    pub fn add_unconfirmed(&self, count: u32) {
        self.unconfirmed.store(self.unconfirmed().saturating_add(count), Relaxed);
    }

    /// The port has sent the `count` bytes that were unconfirmed when a drain began.
    pub fn confirm(&self, count: u32) {
        let _ = self.unconfirmed.compare_exchange(count, 0, Relaxed, Relaxed);
    }

    /// A number that differs after each change of the backlog.
    pub fn edition(&self) -> u32 {
        self.flags.load(Relaxed) / CHANGE
    }

    pub fn backlog(&self) -> Backlog {
        let [frame, burst] = self.numbers.each_ref().map(|number| number.load(Relaxed));
        let [bus, queued, watched, taken] =
            self.small_numbers.each_ref().map(|number| u32::from(number.load(Relaxed)));
        let [began, end, time, awaited, held] = self.times.each_ref().map(Stamp::load);
        Backlog {
            frame: Frame(frame),
            bus: Span::micros(bus),
            burst,
            began,
            end,
            latest: Sighting { queued, time },
            watched,
            awaited: Some(awaited).filter(|&since| since != Instant::BOOT),
            held: (held != Instant::BOOT).then_some(WatchedHold { since: held, taken }),
        }
    }

    /// The last close has either sent or dropped what is on record, and the device may be another.
    pub fn reset(&self) {
        for flag in [Flag::HasReported, Flag::Stopped, Flag::Flushed] {
            self.set(flag, false);
        }
        self.unconfirmed.store(0, Relaxed);
        self.keep(&Backlog::idle(self.backlog().frame, Span::ZERO));
    }

    /// The port has nothing left to send.
    pub fn clear(&self) {
        self.keep(&self.backlog().cleared());
    }

    pub fn keep(&self, it: &Backlog) {
        let held = it.held.unwrap_or(WatchedHold { since: Instant::BOOT, taken: 0 });
        let numbers = [it.frame.0, it.burst];
        let small_numbers =
            [it.bus.as_nanos() as u32 / 1000, it.latest.queued, it.watched, held.taken];
        let times =
            [it.began, it.end, it.latest.time, it.awaited.unwrap_or(Instant::BOOT), held.since];
        self.numbers.iter().zip(numbers).for_each(|(place, number)| place.store(number, Relaxed));
        for (place, number) in self.small_numbers.iter().zip(small_numbers) {
            place.store(number.try_into().unwrap_or(u16::MAX), Relaxed);
        }
        self.times.iter().zip(times).for_each(|(place, time)| place.store(time));
        self.flags.fetch_add(CHANGE, Relaxed);
    }
}

impl Port {
    pub fn slot(&self) -> Option<usize> {
        Record::slot_of(self.device.filter(|_| self.is_serial())?)
    }

    pub fn record(&self) -> Option<&'static Record> {
        Record::at(self.slot()?)
    }

    /// What is on record for a port that runs at `frame`.
    pub fn backlog(&self, frame: Frame, now: Instant) -> Backlog {
        self.record()
            .map_or(Backlog::idle(frame, Span::ZERO), |it| it.backlog().at_speed(frame, now))
    }
}

/// A drain's hold on a record. It changes nothing once another thread has.
pub struct Mark(Option<(&'static Record, u32)>);

impl Mark {
    pub fn new(port: &Port) -> Self {
        Self(port.record().map(|record| (record, record.edition())))
    }

    pub fn leave(&mut self, backlog: &Backlog) {
        self.0 =
            self.0.filter(|(record, edition)| record.edition() == *edition).map(|(record, _)| {
                record.keep(backlog);
                (record, record.edition())
            });
    }

    /// The port has nothing left to send.
    pub fn clear(&mut self) {
        if let Some((record, _)) = self.0 {
            self.leave(&record.backlog().cleared());
        }
    }
}
