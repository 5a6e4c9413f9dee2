//! Follows what a program does to its ports, other than write: opens, modes, flushes and stops.
//! Only `libtermios_rs_all.so` sees enough to call this.

#![forbid(unsafe_code)]

use super::descriptors::{self, Class, Entry};
use super::drivers::{Adapter, Empty, USB_FRAME};
use super::frame::Frame;
use super::record::{Earlier, Flag, PORTS, Record};
use super::{Kind, Port};
use crate::sys::time::{Span, now};
use crate::sys::{Fd, directory, file, tty};
use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// By this much one delivery may be slower than the one that was measured.
const JITTER: Span = Span::micros(250);

/// How a port was set at its last terminal call, so that a write to it need not ask.
pub(super) struct Line {
    /// 0 for a port whose bytes cannot be dated.
    pub frame: AtomicU32,
    pub processing: AtomicU32,
    /// The nanoseconds from a write until its first byte is on the wire.
    pub delivery: AtomicU32,
    pub is_bus_unmeasured: AtomicBool,
    /// Whether a write may go into a chip that CTS holds, where no drain could see it.
    pub may_hide_a_hold: AtomicBool,
    /// The length of the queue at a flush that the driver ignored.
    flushed: AtomicU32,
}

static LINES: [Line; PORTS] = [const {
    Line {
        frame: AtomicU32::new(0),
        processing: AtomicU32::new(0),
        delivery: AtomicU32::new(0),
        is_bus_unmeasured: AtomicBool::new(false),
        may_hide_a_hold: AtomicBool::new(false),
        flushed: AtomicU32::new(0),
    }
}; PORTS];

pub(super) fn at(slot: usize) -> Option<(&'static Record, &'static Line)> {
    Record::at(slot).zip(LINES.get(slot))
}

pub(super) fn slot_of(fd: Fd) -> Option<usize> {
    match descriptors::get(fd).class {
        Class::Port(slot) => Some(slot.into()),
        _ => None,
    }
}

/// Enters the terminals that the process has inherited.
pub fn at_load() {
    directory::find_descriptor(|fd| {
        let class = match classify(fd, Class::InheritedPty) {
            Class::Other => return None::<()>,
            class => class,
        };
        descriptors::set(fd, Entry::opened_as(class));
        None
    });
}

/// For the child of a `fork`.
pub fn after_fork() {
    // Each page that the child touches costs it a fault.
    if !descriptors::has_had_a_port() {
        return;
    }
    descriptors::after_fork();
    let records = (0..PORTS).filter_map(Record::at).filter(|it| it.has(Flag::WrittenHere));
    records.for_each(|record| _ = record.set(Flag::WrittenHere, false));
}

/// Asks the kernel what `fd` is. `pty` is the class for a terminal with no wire.
fn classify(fd: Fd, pty: Class) -> Class {
    let Ok(Some(device)) = file::status(fd).map(|status| status.device) else {
        return Class::Other;
    };
    match (super::major(device), libc::minor(device.into())) {
        // Memory and miscellaneous devices.
        (1 | 10, _) => Class::Other,
        // Ptys, their multiplexer, and the virtual consoles.
        (2 | 3 | 136, _) | (5, 2) | (4, 0..64) => pty,
        _ => {
            let port = Port::of(fd);
            match (port.kind, Record::slot_of(&port)) {
                (Kind::NoTerminal, _) => Class::Other,
                (Kind::Pty, _) => pty,
                (_, None) => Class::Maybe,
                (_, Some(slot)) => {
                    opened(&port, slot);
                    Class::Port(slot as u8)
                }
            }
        }
    }
}

fn opened(port: &Port, slot: usize) {
    let Some((record, line)) = at(slot) else { return };
    if !descriptors::possible_ports().any(|other| slot_of(other) == Some(slot)) {
        for flag in [Flag::HasReported, Flag::Stopped, Flag::Flushed] {
            record.set(flag, false);
        }
        line.frame.store(0, Relaxed);
        // The last close has either sent or dropped what is on record.
        record.clear();
    }
    learn(port, record, line);
}

/// Finds out what `fd` is, if the table does not know yet. A terminal call is about to be made.
pub fn identify(fd: Fd) -> Entry {
    let entry = descriptors::get(fd);
    let entry = entry.found_to_be(match entry.class {
        Class::Other | Class::Maybe => classify(fd, Class::Pty),
        Class::InheritedPty => Class::Pty,
        known => known,
    });
    descriptors::set(fd, entry);
    entry
}

/// After a call that may have changed the speed or the output processing.
pub fn modes_changed(fd: Fd) {
    if let Some((record, line)) = slot_of(fd).and_then(at) {
        learn(&Port::of(fd), record, line);
    }
}

fn learn(port: &Port, record: &Record, line: &Line) {
    let Some(framing) = port.framing().filter(|_| !matches!(port.kind, Kind::Other)) else {
        return line.frame.store(0, Relaxed);
    };
    let (frame, old) = (framing.frame, Frame(line.frame.swap(framing.frame.0, Relaxed)));
    line.processing.store(framing.processing, Relaxed);
    if let Kind::Adapter(driver, _) = port.kind {
        line.may_hide_a_hold.store(framing.cts_flow && driver.empty == Empty::Blind, Relaxed);
        if driver.empty == Empty::Blind {
            // That notes whether the chip has reported its lines, while they may still be high.
            port.is_held();
        }
        if old != frame {
            line.is_bus_unmeasured.store(true, Relaxed);
            line.delivery.store(delivery(driver, USB_FRAME / 3), Relaxed);
        }
    }
    // What is still to be sent goes at the new speed.
    if let (true, Earlier::Dated(_, end)) = (old != frame, record.earlier(old)) {
        let time = now();
        let left = old.count_in(end - time) + 1;
        record.keep(
            frame,
            match end > time {
                true => Earlier::Dated(left, time + frame.on_chip(left)),
                false => Earlier::Nothing,
            },
        );
    }
}

/// A guess that is too short costs a chip that can be asked a timer tick, and any other its bytes.
pub(super) fn delivery(driver: &Adapter, measured: Span) -> u32 {
    let least = if driver.empty == Empty::Blind { USB_FRAME } else { Span::ZERO };
    (measured + JITTER).max(least).as_nanos() as u32
}

/// After a flush that has succeeded.
pub fn flushed(fd: Fd, selector: i32) {
    let Some((record, line)) = slot_of(fd).and_then(at).filter(|_| selector != libc::TCIFLUSH)
    else {
        return;
    };
    match tty::queued_out(fd) {
        Ok(queued @ 1..) => {
            line.flushed.store(queued, Relaxed);
            record.set(Flag::Flushed, true);
        }
        _ if matches!(Port::of(fd).kind, Kind::Adapter(..)) => {}
        _ => record.clear(),
    }
}

/// Whether all that the port still has to send was flushed, by a driver that ignores a flush.
pub fn has_only_flushed_output(port: &Port) -> bool {
    let Some((record, line)) = slot_of(port.fd).and_then(at) else {
        return false;
    };
    record.has(Flag::Flushed)
        && !may_be_written_unseen(port.fd, &[1, 2])
        && tty::queued_out(port.fd).is_ok_and(|it| (1..=line.flushed.load(Relaxed)).contains(&it))
}

/// Whether stdio has the port, or one of the descriptors `standard` is on it.
pub fn may_be_written_unseen(fd: Fd, standard: &[Fd]) -> bool {
    let is_stdios = |copy| descriptors::get(copy).has_stream || standard.contains(&copy);
    descriptors::possible_ports().any(|copy| slot_of(copy) == slot_of(fd) && is_stdios(copy))
}

/// After a `tcflow` that has succeeded.
pub fn flow_changed(fd: Fd, action: i32) {
    identify(fd);
    if let (Some((record, _)), libc::TCOOFF | libc::TCOON) = (slot_of(fd).and_then(at), action) {
        record.set(Flag::Stopped, action == libc::TCOOFF);
    }
}
