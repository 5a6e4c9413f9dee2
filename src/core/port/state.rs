//! What we know of each port between calls. It is one plain structure, which is read and changed whole.
//!
//! Nobody waits for a change of another's. A caller that finds one under way loses its own, and the record
//! of writes then counts as incomplete.

use super::backlog::Backlog;
use super::frame::Frame;
use super::record::{PORTS, Record};
use super::{CDC_ACM, Port, USB_SERIAL, major};
use crate::sys::time::{Instant, Span};
use crate::sys::try_lock::TryLock;
use crate::sys::{Fd, file, inspect};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

#[derive(Clone, Copy, Default)]
pub struct PortState {
    /// Writes and drains both add to it. It is a lower bound, since we do not see what stdio and other
    /// processes write.
    pub backlog: Backlog,
    /// A number that differs after each change of the backlog.
    generation: u32,
    /// The inode of a USB port's device node, or 0 before we have seen it.
    node: u32,
    /// Whether the chip has reported its modem lines since the port was opened.
    pub has_reported: bool,
    pub record: Record,
}

impl PortState {
    pub fn set_backlog(&mut self, backlog: Backlog) {
        (self.backlog, self.generation) = (backlog, self.generation.wrapping_add(1));
    }

    /// What is on record for a UART bridge on cdc-acm, if anything is.
    pub fn bridge_backlog(&self) -> Option<Backlog> {
        (self.record.is_of_a_bridge() && self.backlog.burst > 0).then_some(self.backlog)
    }

    /// The port has nothing left to send.
    pub fn clear(&mut self) {
        self.set_backlog(self.backlog.cleared());
    }

    /// The last close has either sent or dropped what is on record, and the device may be another.
    pub fn reset(&mut self) {
        self.set_backlog(Backlog::idle(self.backlog.frame, Span::ZERO));
        (self.has_reported, self.record) = (false, self.record.reopened());
    }

    /// A UART's backlog. If that is empty, it gets the bytes that the driver has counted since a drain found it
    /// idle. They cannot have begun sooner, which says when to look for a write that we did not see. That is of
    /// use only if the port was idle less than a frame before `now`, as in a loop of writes and drains.
    pub fn uart_backlog(&self, port: &Port, frame: Frame, now: Instant) -> Backlog {
        let mut backlog = self.backlog.at_speed(frame, now);
        if backlog.burst == 0 && now - backlog.end <= frame.times(1) {
            let sent = inspect::counts(port.fd).map_or(backlog.counted, |counts| counts.sent);
            backlog.add(sent.wrapping_sub(backlog.counted), backlog.end);
        }
        backlog
    }
}

struct Entry {
    /// 0, which is no device's number, while the entry is unused.
    device: AtomicU32,
    /// Whether a change was lost, which the next one is to take in.
    has_lost_a_change: AtomicBool,
    state: TryLock<PortState>,
}

#[allow(unsafe_code)]
static ENTRIES: [Entry; PORTS] = [const {
    // SAFETY: a `PortState` holds no reference or pointer, only numbers and flags.
    let state = unsafe { TryLock::new() };
    Entry { device: AtomicU32::new(0), has_lost_a_change: AtomicBool::new(false), state }
}; PORTS];

/// A port's place in the table, which it keeps for good.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Slot(pub u8);

impl Slot {
    /// `None` once all are taken.
    pub fn of(device: u32) -> Option<Self> {
        let claim = |entry: &Entry| entry.device.compare_exchange(0, device, Relaxed, Relaxed);
        let index =
            ENTRIES.iter().position(|it| claim(it).err().is_none_or(|other| other == device));
        index.map(|index| Self(index as u8))
    }

    pub fn is_any_in_use() -> bool {
        ENTRIES.first().is_some_and(|entry| entry.device.load(Relaxed) != 0)
    }

    pub fn state(self) -> PortState {
        let Some(entry) = ENTRIES.get(usize::from(self.0)) else { return PortState::default() };
        let (is_lost, mut state) = (entry.has_lost_a_change.load(Relaxed), entry.state.get());
        if is_lost {
            state.record.note_lost_change();
        }
        state
    }

    /// `change` should make no system call, since others lose their changes meanwhile.
    pub fn change(self, change: &mut dyn FnMut(&mut PortState)) {
        let entry = ENTRIES.get(usize::from(self.0));
        if let Some(entry) = entry.filter(|_| self.try_change(change).is_none()) {
            entry.has_lost_a_change.store(true, Relaxed);
        }
    }

    /// For a change whose loss leaves the record of writes complete.
    pub fn try_change(self, change: &mut dyn FnMut(&mut PortState)) -> Option<()> {
        let entry = ENTRIES.get(usize::from(self.0))?;
        entry.state.try_change(|state| {
            if entry.has_lost_a_change.swap(false, Relaxed) {
                state.record.note_lost_change();
            }
            change(state)
        })
    }
}

/// A USB port that is plugged in again has the same device number and an empty chip. Only its device
/// node is new, so `fstat` tells.
pub(super) fn reset_if_replugged(fd: Fd, device: u32) {
    let status = matches!(major(device), USB_SERIAL | CDC_ACM).then(|| file::status(fd));
    // Through /dev/tty, the node is not the port's own.
    let status = status.and_then(Result::ok).filter(|it| it.device == Some(device));
    let Some((status, slot)) = status.and_then(|it| Some((it, Slot::of(device)?))) else { return };
    let node = (status.identity.1 as u32).max(1);
    if slot.state().node != node {
        slot.try_change(&mut |state| {
            if ![0, node].contains(&core::mem::replace(&mut state.node, node)) {
                state.reset();
            }
        });
    }
}

impl Port {
    pub fn slot(&self) -> Option<Slot> {
        Slot::of(self.device.filter(|_| self.is_serial())?)
    }

    /// It is blank for a port that has no slot.
    pub fn state(&self) -> PortState {
        self.slot().map(Slot::state).unwrap_or_default()
    }

    pub fn change(&self, change: &mut dyn FnMut(&mut PortState)) {
        self.slot().inspect(|slot| slot.change(change));
    }

    pub fn try_change(&self, change: &mut dyn FnMut(&mut PortState)) {
        self.slot().map(|slot| slot.try_change(change));
    }

    /// What is on record for a port that runs at `frame`.
    pub fn backlog(&self, frame: Frame, now: Instant) -> Backlog {
        self.state().backlog.at_speed(frame, now)
    }
}

/// Lets a drain update a port's backlog, until a write or another drain has changed that.
pub struct StateUpdater {
    slot: Option<Slot>,
    generation: u32,
}

impl StateUpdater {
    /// It also returns the state that the drain begins with.
    pub fn new(port: &Port) -> (Self, PortState) {
        let state = port.state();
        (Self { slot: port.slot(), generation: state.generation }, state)
    }

    /// Stores what the drain has learnt, for any later drain to go on from.
    pub fn store(&mut self, backlog: &Backlog) {
        let Some(slot) = self.slot else { return };
        slot.try_change(&mut |state| match state.generation == self.generation {
            true => {
                state.set_backlog(*backlog);
                self.generation = state.generation;
            }
            false => self.slot = None,
        });
    }
}
