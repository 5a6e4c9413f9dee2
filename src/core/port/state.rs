//! Where each port's [`Backlog`] is kept between calls, with what else we have seen of it.
//!
//! Writes and drains both add to it. It is a lower bound, since stdio and other processes pass
//! us by. Threads that race here lose accuracy alone, which the chip's buffer bounds.

#![forbid(unsafe_code)]

use super::Port;
use super::backlog::{Backlog, QueueSample, WatchedHold};
use super::frame::Frame;
use crate::sys::time::{AtomicInstant, Instant, Span};
use core::sync::atomic::{AtomicU16, AtomicU32, Ordering::Relaxed};

/// The ports of one process that get a `PortState`.
pub const PORTS: usize = 64;

static STATES: [PortState; PORTS] = [const {
    PortState {
        device: AtomicU32::new(0),
        flags: AtomicU32::new(0),
        unconfirmed: AtomicU32::new(0),
        numbers: [const { AtomicU32::new(0) }; 2],
        small_numbers: [const { AtomicU16::new(0) }; 4],
        times: [const { AtomicInstant::new() }; 5],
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
    /// `--no-hang` has given up on the output, and we have seen no write since.
    GivenUp,
    /// A drop of output has been reported on stderr.
    DropReported,
    /// A level queue that may or may not be moving has been reported on stderr.
    DoubtReported,
}

/// The bits above the flags count the changes of the backlog.
const CHANGE: u32 = 1 << 8;

pub struct PortState {
    /// 0, which is no device's number, while the state is unused.
    device: AtomicU32,
    flags: AtomicU32,
    unconfirmed: AtomicU32,
    /// The fields of the backlog. The small ones stop at 65,535, which no queue or chip exceeds.
    numbers: [AtomicU32; 2],
    small_numbers: [AtomicU16; 4],
    times: [AtomicInstant; 5],
}

/// Whether `place` holds `device`, which it takes if it holds none yet.
pub(super) fn claim(place: &AtomicU32, device: u32) -> bool {
    place.compare_exchange(0, device, Relaxed, Relaxed).err().is_none_or(|other| other == device)
}

impl PortState {
    /// The place of a device's state, which it keeps for good. `None` once all are taken.
    pub fn slot_of(device: u32) -> Option<usize> {
        STATES.iter().position(|state| claim(&state.device, device))
    }

    pub fn at(slot: usize) -> Option<&'static Self> {
        STATES.get(slot)
    }

    pub fn is_any_in_use() -> bool {
        STATES.first().is_some_and(|state| state.device.load(Relaxed) != 0)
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

    /// Whether [`Self::unconfirmed`] may be all that the port has to send.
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
    pub fn generation(&self) -> u32 {
        self.flags.load(Relaxed) / CHANGE
    }

    pub fn backlog(&self) -> Backlog {
        let [frame, burst] = self.numbers.each_ref().map(|number| number.load(Relaxed));
        let [bus, queued, observed, taken] =
            self.small_numbers.each_ref().map(|number| u32::from(number.load(Relaxed)));
        let [began, end, time, in_transit, held] = self.times.each_ref().map(AtomicInstant::load);
        Backlog {
            frame: Frame(frame),
            bus: Span::micros(bus),
            burst,
            began,
            end,
            sample: QueueSample { queued, time },
            observed,
            in_transit: Some(in_transit).filter(|&since| since != Instant::BOOT),
            held: (held != Instant::BOOT).then_some(WatchedHold { since: held, taken }),
        }
    }

    /// The last close has either sent or dropped what is on record, and the device may be another.
    pub fn reset(&self) {
        for flag in [Flag::HasReported, Flag::Stopped, Flag::Flushed, Flag::GivenUp] {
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
            [it.bus.as_nanos() as u32 / 1000, it.sample.queued, it.observed, held.taken];
        let times =
            [it.began, it.end, it.sample.time, it.in_transit.unwrap_or(Instant::BOOT), held.since];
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
        PortState::slot_of(self.device.filter(|_| self.is_serial())?)
    }

    pub fn state(&self) -> Option<&'static PortState> {
        PortState::at(self.slot()?)
    }

    /// What is on record for a port that runs at `frame`.
    pub fn backlog(&self, frame: Frame, now: Instant) -> Backlog {
        self.state()
            .map_or(Backlog::idle(frame, Span::ZERO), |it| it.backlog().at_speed(frame, now))
    }
}

/// Lets a drain update a port's state, until another thread has changed that.
pub struct StateUpdater(Option<(&'static PortState, u32)>);

impl StateUpdater {
    pub fn new(port: &Port) -> Self {
        Self(port.state().map(|state| (state, state.generation())))
    }

    pub fn leave(&mut self, backlog: &Backlog) {
        self.0 = self.0.filter(|(state, generation)| state.generation() == *generation).map(
            |(state, _)| {
                state.keep(backlog);
                (state, state.generation())
            },
        );
    }

    /// The port has nothing left to send.
    pub fn clear(&mut self) {
        if let Some((state, _)) = self.0 {
            self.leave(&state.backlog().cleared());
        }
    }
}
