//! Follows what a program does to its descriptors: opens, writes, modes, flushes and stops.
//! Only `libtermios_rs_all.so` sees enough to call this.

use super::descriptors::{self, Class, Entry, Flag};
use super::state::{PortState, Slot};
use super::terminals::{Caller, Terminal};
use super::writes::{Write, port_behind};
use super::{Kind, Port, has_wire};
use crate::sys::time::now;
use crate::sys::{Fd, directory, file, inspect, tty};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

static HAS_TAKEN_A_TERMINAL: AtomicBool = AtomicBool::new(false);

fn slot_of(fd: Fd) -> Option<Slot> {
    match descriptors::get(fd).class {
        Class::Port(slot) => Some(slot),
        _ => None,
    }
}

fn terminal_of(fd: Fd) -> Option<&'static Terminal> {
    Terminal::at(slot_of(fd)?)
}

fn change(fd: Fd, change: &mut dyn FnMut(&mut PortState)) {
    slot_of(fd).inspect(|slot| slot.change(change));
}

/// Enters the terminals that the process has inherited.
pub fn at_load() {
    directory::find_descriptor(|fd| {
        match classify(fd, Class::InheritedPty) {
            Class::Other => {}
            class => descriptors::set(fd, Entry::opened_as(class)),
        }
        change(fd, &mut |state| state.record.is_shared = true);
        None::<()>
    });
}

/// Which of its parent's descriptors a child gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Child {
    /// All of them.
    Forked,
    /// Those without `FD_CLOEXEC`.
    Executed,
}

/// Before a child starts, which may then write to each port that it gets. It makes no system call unless a port is open.
pub fn starting(child: Child) {
    let ports =
        descriptors::has_had_a_port().then(descriptors::possible_ports).into_iter().flatten();
    ports.filter(|&fd| child == Child::Forked || file::survives_exec(fd)).for_each(share);
}

fn share(fd: Fd) {
    match identify(fd).class {
        Class::Port(_) if slot_of(fd).is_some() => change(fd, &mut |it| it.record.is_shared = true),
        // A child of `vfork` may not enter what it finds, so the port counts as one that stdio writes to.
        Class::Port(_) => descriptors::mark(fd, Flag::Stream),
        _ => {}
    }
}

/// After a call that has copied `old` to `new`.
pub fn copied(old: Fd, new: Fd) {
    let entry = descriptors::get(old);
    descriptors::set(new, entry);
    // The table has not taken the copy, so this is a child of `vfork`, which is about to pass the port on.
    if entry.may_be_port() && descriptors::get(new) != entry {
        share(old);
    }
}

/// For the child of a `fork`.
pub fn after_fork() {
    // Each page that the child touches costs it a fault.
    if !descriptors::has_had_a_port() {
        return;
    }
    descriptors::after_fork();
    for fd in descriptors::possible_ports() {
        change(fd, &mut |state| state.record.is_written_here = false);
    }
}

/// Asks the kernel what `fd` is. `pty` is the class for a terminal with no wire.
fn classify(fd: Fd, pty: Class) -> Class {
    let device = match file::status(fd).map(|status| status.device) {
        // Memory and miscellaneous devices get no ioctl from us.
        Ok(Some(device)) if matches!(super::major(device), 1 | 10) => return Class::Other,
        Ok(Some(device)) if !has_wire(device) => return pty,
        Ok(Some(_)) => inspect::device(fd),
        _ => return Class::Other,
    };
    match device.map(|device| has_wire(device).then(|| Slot::of(device))) {
        Err(_) => Class::Other,
        Ok(None) => pty,
        Ok(Some(None)) => Class::Maybe,
        Ok(Some(Some(slot))) => {
            if !descriptors::possible_ports().any(|other| slot_of(other) == Some(slot)) {
                slot.change(&mut PortState::reset);
            }
            Class::Port(slot)
        }
    }
}

/// Finds out what `fd` is, since a terminal call is about to be made. A port is asked each
/// time, as its descriptor may have been closed behind our back.
pub fn identify(fd: Fd) -> Entry {
    let entry = descriptors::get(fd);
    let entry = match entry.class {
        Class::Other | Class::Maybe => entry.found_to_be(classify(fd, Class::Pty)),
        Class::InheritedPty | Class::Pty => entry.found_to_be(Class::Pty),
        Class::Port(slot) if port_behind(fd).is_some_and(|it| it.0 == slot) => entry,
        Class::Port(_) => Entry::opened_as(classify(fd, Class::Pty)),
    };
    descriptors::set(fd, entry);
    entry
}

/// Finds out what `fd` is, if only its name has said that it may be a port.
pub fn settle(fd: Fd) {
    if descriptors::get(fd).class == Class::Maybe {
        identify(fd);
    }
}

/// Before a write. `None` for a descriptor that is no port.
pub fn writing(fd: Fd) -> Option<Write> {
    settle(fd);
    descriptors::mark(fd, Flag::Used);
    slot_of(fd).map(|_| Write::begin(fd))
}

/// After a write that went to the port whose record is at `slot`, if to any.
pub fn wrote(fd: Fd, slot: Option<Slot>) {
    if slot != slot_of(fd) {
        identify(fd);
        descriptors::mark(fd, Flag::Used);
    }
}

/// Before and after a call that writes to `fd` where we cannot count the bytes.
pub fn written_unseen(fd: Fd) {
    writing(fd);
    change(fd, &mut |state| state.record.note_write(u32::MAX));
}

/// After a call that may have changed the speed or the flow control.
#[inline(never)]
pub fn modes_changed(fd: Fd) {
    let Some(port) = slot_of(fd).map(|_| Port::of(fd)) else { return };
    let (Some(framing), time) = (port.framing(), now()) else { return };
    change(fd, &mut |state| state.set_backlog(state.backlog.with_speed(framing.frame, time)));
    port.note_modem_lines();
}

/// After a flush that has succeeded. A linked program's ports have no entry, but a record.
pub fn flushed(fd: Fd, selector: i32) {
    if selector != libc::TCIFLUSH && Slot::is_any_in_use() {
        output_flushed(&Port::of(fd));
    }
}

fn output_flushed(port: &Port) {
    match port.is_serial().then(|| tty::queued_out(port.fd)) {
        Some(Ok(queued @ 1..)) => port.change(&mut |state| state.record.flushed = Some(queued)),
        // Its chip sends what it has.
        _ if matches!(port.kind, Kind::Adapter(..)) => {}
        _ => port.change(&mut PortState::clear),
    }
}

/// Whether all that the port still has to send was flushed, by a driver that ignores a flush.
pub fn has_only_flushed_output(port: &Port) -> bool {
    slot_of(port.fd).and_then(|slot| slot.state().record.flushed).is_some_and(|flushed| {
        !port.may_be_written_unseen()
            && tty::queued_out(port.fd).is_ok_and(|it| (1..=flushed).contains(&it))
    })
}

/// Runs a call that may drain `fd`, and notes its thread meanwhile.
pub fn draining<T>(fd: Fd, call: impl FnOnce() -> T) -> T {
    Caller::during(terminal_of(fd).map(|it| &it.drainer), call)
}

/// Whether another thread is draining `fd`. That keeps the port open, so a close is not the last.
pub fn is_drained_elsewhere(fd: Fd) -> bool {
    terminal_of(fd).is_some_and(|it| it.drainer.is_another_thread())
}

/// After a `TIOCSCTTY` that has succeeded.
pub fn note_terminal_taken() {
    HAS_TAKEN_A_TERMINAL.store(true, Relaxed);
}

/// Whether the program has asked for a controlling terminal, as one does that starts a login session.
pub fn has_taken_a_terminal() -> bool {
    HAS_TAKEN_A_TERMINAL.load(Relaxed)
}

/// After a `tcflow` that has succeeded.
pub fn flow_changed(fd: Fd, action: i32) {
    identify(fd);
    if matches!(action, libc::TCOOFF | libc::TCOON) {
        change(fd, &mut |state| state.record.is_stopped = action == libc::TCOOFF);
    }
}
