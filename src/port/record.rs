//! The record of writes: for each port, what it was given and when that will have left.
//!
//! A USB chip cannot show what it holds, so a drain that comes late knows only this. `watch`
//! feeds it from `write`, and a drain that is interrupted leaves its forecast here. It is a
//! lower bound, since stdio and other processes pass us by. Threads that race here lose
//! accuracy alone, and a stale record can lengthen a drain by no more than the chip's buffer.

#![forbid(unsafe_code)]

use super::Port;
use super::frame::Frame;
use crate::sys::time::{Instant, Span};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// The ports of one process that get a record.
pub const PORTS: usize = 64;

static RECORDS: [Record; PORTS] = [const { Record::unused() }; PORTS];

/// What a port was given before a drain began, with what is still in its queue.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Earlier {
    /// Nothing that we know of.
    Nothing,
    /// These bytes followed each other without a gap, and will have left at that time.
    Dated(u32, Instant),
    /// Up to this many bytes may still be in the chip, since the line was held or reset.
    Undated(u32),
}

#[derive(Clone, Copy)]
pub enum Flag {
    /// The bytes on record are [`Earlier::Undated`].
    Undated,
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
}

/// A time in a 32-bit atomic, which is all that some targets have. The units are fine, so
/// they wrap after 18 minutes, and a coarse copy tells which round is meant.
struct Stamp {
    fine: AtomicU32,
    coarse: AtomicU32,
}

impl Stamp {
    const FINE: u32 = 8;
    const COARSE: u32 = 30;

    fn load(&self) -> Instant {
        let rough = u64::from(self.coarse.load(Relaxed)) << (Self::COARSE - Self::FINE);
        let correction = self.fine.load(Relaxed).wrapping_sub(rough as u32) as i32;
        Instant::BOOT + Span::nanos(rough.saturating_add_signed(correction.into()) << Self::FINE)
    }

    fn store(&self, time: Instant) {
        let nanos = (time - Instant::BOOT).as_nanos();
        self.coarse.store((nanos >> Self::COARSE) as u32, Relaxed);
        self.fine.store(nanos.div_ceil(1 << Self::FINE) as u32, Relaxed);
    }
}

pub struct Record {
    /// 0, which is no device's number, while the record is unused.
    device: AtomicU32,
    flags: AtomicU32,
    /// The frame time by which the bytes were dated.
    frame: AtomicU32,
    /// The bytes since the line was last idle by our forecast, and when they will have left.
    burst: AtomicU32,
    end: Stamp,
    /// The bytes since a drain last found the line idle.
    unconfirmed: AtomicU32,
}

impl Record {
    const fn unused() -> Self {
        Self {
            device: AtomicU32::new(0),
            flags: AtomicU32::new(0),
            frame: AtomicU32::new(0),
            burst: AtomicU32::new(0),
            end: Stamp { fine: AtomicU32::new(0), coarse: AtomicU32::new(0) },
            unconfirmed: AtomicU32::new(0),
        }
    }

    /// The place of a port's record, which it keeps for good. `None` once all are taken.
    pub fn slot_of(port: &Port) -> Option<usize> {
        let device = port.device.filter(|_| port.is_serial())?;
        RECORDS.iter().position(|record| {
            let claim = record.device.compare_exchange(0, device, Relaxed, Relaxed);
            claim.is_ok() || claim == Err(device)
        })
    }

    pub fn at(slot: usize) -> Option<&'static Self> {
        RECORDS.get(slot)
    }

    pub fn of(port: &Port) -> Option<&'static Self> {
        Self::at(Self::slot_of(port)?)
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

    pub fn unconfirmed(&self) -> u32 {
        self.unconfirmed.load(Relaxed)
    }

    /// For a port that now runs at `frame`.
    pub fn earlier(&self, frame: Frame) -> Earlier {
        match self.unconfirmed() {
            0 => Earlier::Nothing,
            bytes if self.has(Flag::Undated) || self.frame.load(Relaxed) != frame.0 => {
                Earlier::Undated(bytes)
            }
            _ => Earlier::Dated(self.burst.load(Relaxed), self.end.load()),
        }
    }

    /// `count` more bytes reach the wire at `start`, or once those before them have left.
    pub fn add(&self, count: u32, start: Instant, frame: Frame) {
        let unconfirmed = self.unconfirmed().saturating_add(count);
        self.keep(
            frame,
            match self.earlier(frame) {
                Earlier::Dated(burst, end) if end > start => {
                    Earlier::Dated(burst.saturating_add(count), end + frame.on_chip(count))
                }
                Earlier::Dated(..) | Earlier::Nothing => {
                    Earlier::Dated(count, start + frame.on_chip(count))
                }
                Earlier::Undated(_) => Earlier::Undated(unconfirmed),
            },
        );
        self.unconfirmed.store(unconfirmed, Relaxed);
    }

    /// Replaces what is on record.
    pub fn keep(&self, frame: Frame, earlier: Earlier) {
        let (Earlier::Dated(bytes, _) | Earlier::Undated(bytes)) = earlier else {
            return self.clear();
        };
        if let Earlier::Dated(_, end) = earlier {
            self.end.store(end);
        }
        self.set(Flag::Undated, matches!(earlier, Earlier::Undated(_)));
        self.frame.store(frame.0, Relaxed);
        self.burst.store(bytes, Relaxed);
        self.unconfirmed.fetch_max(bytes, Relaxed);
    }

    /// The port has nothing left to send.
    pub fn clear(&self) {
        self.unconfirmed.store(0, Relaxed);
    }
}

/// A drain's hold on a record. It changes nothing once another thread has written.
pub struct Mark {
    record: Option<&'static Record>,
    frame: Frame,
    unconfirmed: u32,
}

impl Mark {
    pub fn new(port: &Port, frame: Frame) -> Self {
        let record = Record::of(port);
        Self { record, frame, unconfirmed: record.map_or(0, Record::unconfirmed) }
    }

    pub fn earlier(&self) -> Earlier {
        self.record.map_or(Earlier::Nothing, |record| record.earlier(self.frame))
    }

    pub fn leave(&mut self, earlier: Earlier) {
        self.record = self.record.filter(|record| record.unconfirmed() == self.unconfirmed);
        if let Some(record) = self.record {
            record.keep(self.frame, earlier);
            self.unconfirmed = record.unconfirmed();
        }
    }
}
