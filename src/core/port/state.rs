//! Where each port's [`Backlog`] is kept between calls, with what else we have seen of it.
//!
//! Writes and drains both add to the backlog. It is a lower bound, since we do not see what stdio and
//! other processes write. If two threads change it at once, the forecast may be wrong, but by no more
//! than the time of the chip's buffer.

#![forbid(unsafe_code)]

use super::backlog::{Backlog, QueueSample, WatchedHold};
use super::frame::Frame;
use super::{CDC_ACM, Port, USB_SERIAL, major};
use crate::sys::time::{AtomicInstant, Instant, Span};
use crate::sys::{Fd, file, inspect};
use core::sync::atomic::{AtomicU16, AtomicU32, Ordering::Relaxed};

/// The ports of one process that get a `PortState`.
pub const PORTS: usize = 64;

static STATES: [PortState; PORTS] = [const { PortState::new() }; PORTS];

#[derive(Clone, Copy)]
pub enum Flag {
    /// The chip has reported its modem lines since the port was opened.
    HasReported,
    /// This process has written to the port, rather than one that it was forked from.
    WrittenHere,
    /// The process has got the port from its parent, which may be writing too.
    Inherited,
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
    /// A limit that cannot be kept has been reported on stderr.
    UnkeptLimitReported,
}

/// The bits above the flags count the changes of the backlog.
const CHANGE: u32 = 1 << 12;

pub struct PortState {
    /// 0, which is no device's number, while the state is unused.
    device: AtomicU32,
    flags: AtomicU32,
    unconfirmed: AtomicU32,
    /// The low bits of the inode of a USB port's device node, or 0 before we have seen it.
    node: AtomicU16,
    /// The low bits of a UART's `tx` count, from when a drain last found its transmitter empty.
    sent_when_idle: AtomicU16,
    backlog: StoredBacklog,
}

/// A [`Backlog`] in atomics. The 16-bit counts stop at 65,535, which no queue or chip exceeds. A time
/// that is absent is stored as [`Instant::BOOT`].
struct StoredBacklog {
    frame: AtomicU32,
    burst: AtomicU32,
    bus_micros: AtomicU16,
    queued: AtomicU16,
    observed: AtomicU16,
    taken_while_held: AtomicU16,
    began: AtomicInstant,
    end: AtomicInstant,
    sampled: AtomicInstant,
    in_transit: AtomicInstant,
    held_since: AtomicInstant,
}

impl StoredBacklog {
    const fn new() -> Self {
        let [frame, burst] = [const { AtomicU32::new(0) }; 2];
        let [bus_micros, queued, observed, taken_while_held] = [const { AtomicU16::new(0) }; 4];
        let [began, end, sampled, in_transit, held_since] = [const { AtomicInstant::new() }; 5];
        Self {
            frame,
            burst,
            bus_micros,
            queued,
            observed,
            taken_while_held,
            began,
            end,
            sampled,
            in_transit,
            held_since,
        }
    }

    fn load(&self) -> Backlog {
        let count = |place: &AtomicU16| u32::from(place.load(Relaxed));
        let present = |place: &AtomicInstant| Some(place.load()).filter(|&it| it != Instant::BOOT);
        Backlog {
            frame: Frame(self.frame.load(Relaxed)),
            bus: Span::micros(count(&self.bus_micros)),
            burst: self.burst.load(Relaxed),
            began: self.began.load(),
            end: self.end.load(),
            sample: QueueSample { queued: count(&self.queued), time: self.sampled.load() },
            observed: count(&self.observed),
            in_transit: present(&self.in_transit),
            held: present(&self.held_since)
                .map(|since| WatchedHold { since, taken: count(&self.taken_while_held) }),
        }
    }

    fn store(&self, it: &Backlog) {
        let count = |place: &AtomicU16, count: u32| {
            place.store(count.try_into().unwrap_or(u16::MAX), Relaxed)
        };
        self.frame.store(it.frame.0, Relaxed);
        self.burst.store(it.burst, Relaxed);
        count(&self.bus_micros, it.bus.as_nanos() as u32 / 1000);
        count(&self.queued, it.sample.queued);
        count(&self.observed, it.observed);
        count(&self.taken_while_held, it.held.map_or(0, |held| held.taken));
        self.began.store(it.began);
        self.end.store(it.end);
        self.sampled.store(it.sample.time);
        self.in_transit.store(it.in_transit.unwrap_or(Instant::BOOT));
        self.held_since.store(it.held.map_or(Instant::BOOT, |held| held.since));
    }
}

/// A USB port that is plugged in again has the same device number and an empty chip. Only its device
/// node is new, so `fstat` tells.
pub(super) fn reset_if_replugged(fd: Fd, device: u32) {
    let is_usb = matches!(major(device), USB_SERIAL | CDC_ACM);
    // Through /dev/tty, the node is not the port's own.
    let status =
        is_usb.then(|| file::status(fd).ok()).flatten().filter(|it| it.device == Some(device));
    if let Some((status, state)) = status.zip(PortState::slot_of(device).and_then(PortState::at)) {
        let node = (status.identity.1 as u16).max(1);
        if ![0, node].contains(&state.node.swap(node, Relaxed)) {
            state.reset();
        }
    }
}

impl PortState {
    const fn new() -> Self {
        let [device, flags, unconfirmed] = [const { AtomicU32::new(0) }; 3];
        let [node, sent_when_idle] = [const { AtomicU16::new(0) }; 2];
        Self { device, flags, unconfirmed, node, sent_when_idle, backlog: StoredBacklog::new() }
    }

    /// A port's index in this table and in every other, which it keeps for good. `None` once all are taken.
    pub fn slot_of(device: u32) -> Option<usize> {
        let claim = |state: &Self| state.device.compare_exchange(0, device, Relaxed, Relaxed);
        STATES.iter().position(|state| claim(state).err().is_none_or(|other| other == device))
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

    /// After a write of `count` bytes, which the program wants sent whatever became of earlier ones.
    pub fn note_write(&self, count: u32) {
        self.set(Flag::Flushed, false);
        self.set(Flag::GivenUp, false);
        self.set(Flag::WrittenHere, true);
        self.add_unconfirmed(count);
    }

    /// `u32::MAX` stands for bytes that have passed us by.
    pub fn add_unconfirmed(&self, count: u32) {
        let _ =
            self.unconfirmed.fetch_update(Relaxed, Relaxed, |it| Some(it.saturating_add(count)));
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
        self.backlog.load()
    }

    /// The last close has either sent or dropped what is on record, and the device may be another.
    pub fn reset(&self) {
        for flag in
            [Flag::HasReported, Flag::Inherited, Flag::Stopped, Flag::Flushed, Flag::GivenUp]
        {
            self.set(flag, false);
        }
        self.unconfirmed.store(0, Relaxed);
        self.keep(&Backlog::idle(self.backlog().frame, Span::ZERO));
    }

    /// The port has nothing left to send.
    pub fn clear(&self) {
        self.keep(&self.backlog().cleared());
    }

    pub fn keep(&self, backlog: &Backlog) {
        self.backlog.store(backlog);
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

    /// Adds to a UART's empty `backlog` the bytes that its driver has counted since a drain found it idle.
    /// They cannot have begun sooner, which says when to look for a write that we did not see. That is of
    /// use only if the port was idle less than a frame before `now`, as in a loop of writes and drains.
    pub fn with_counted_bytes(&self, mut backlog: Backlog, now: Instant) -> Backlog {
        let idle = backlog.end;
        let is_recent = backlog.burst == 0 && now - idle <= backlog.frame.times(1);
        if let Some(state) = self.state().filter(|_| is_recent) {
            let before = state.sent_when_idle.load(Relaxed);
            let sent = inspect::counts(self.fd).map_or(before, |counts| counts.sent as u16);
            backlog.add(sent.wrapping_sub(before).into(), idle);
        }
        backlog
    }
}

/// Lets a drain update a port's state, until another thread has changed that.
pub struct StateUpdater(Option<(&'static PortState, u32)>);

impl StateUpdater {
    pub fn new(port: &Port) -> Self {
        Self(port.state().map(|state| (state, state.generation())))
    }

    fn update(&mut self, change: impl FnOnce(&PortState) -> Backlog) {
        self.0 = self.0.filter(|(state, generation)| state.generation() == *generation);
        if let Some((state, generation)) = &mut self.0 {
            state.keep(&change(state));
            *generation = state.generation();
        }
    }

    /// Stores what the drain has learnt, for any later drain to go on from.
    pub fn store(&mut self, backlog: &Backlog) {
        self.update(|_| *backlog);
    }

    /// The port has nothing left to send.
    pub fn clear(&mut self) {
        self.update(|state| state.backlog().cleared());
    }

    /// A UART was idle at `time`, and its driver had counted `sent` bytes.
    pub fn note_idle(&mut self, frame: Frame, sent: u32, time: Instant) {
        self.update(|state| {
            state.sent_when_idle.store(sent as u16, Relaxed);
            Backlog { end: time, ..Backlog::idle(frame, Span::ZERO) }
        });
    }

    /// The speed has changed between the latest look and `now`. We take the time that leaves the most
    /// to wait for.
    pub fn change_speed(&mut self, frame: Frame, now: Instant) {
        self.update(|state| {
            let mut backlog = state.backlog();
            backlog.change_speed(
                frame,
                if frame.0 < backlog.frame.0 { now } else { backlog.sample.time },
            );
            backlog
        });
    }
}
