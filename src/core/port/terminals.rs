//! What `libtermios_rs_all.so` keeps for each terminal, beside a port's [`PortState`].
//!
//! A port has one index, that of its state, in this table and in every other. A pty has no state, so it
//! shares one of the further places with other ptys, and finds that place empty after another has used it.

#![forbid(unsafe_code)]

use super::has_wire;
use super::state::{PORTS, PortState};
use super::traffic::Traffic;
use super::turns::Turn;
use crate::sys::{process, thread};
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, Ordering::Relaxed};

/// A prime number.
const SHARED: usize = 127;

pub struct Terminal {
    device: AtomicU32,
    pub turn: Turn,
    pub traffic: Traffic,
    /// The length of the queue at a flush that the driver ignored.
    pub flushed: AtomicU32,
    pub drainer: Caller,
    pub reader: Caller,
    /// Whether a read of the program's has brought input since its last write began.
    pub was_read: AtomicBool,
    /// Whether `--flush-echo` has met a write with no echo, and whether it has met unsuitable modes.
    pub lacks_echo: AtomicBool,
    pub was_unsuitable: AtomicBool,
}

static TERMINALS: [Terminal; PORTS + SHARED] = [const { Terminal::new() }; PORTS + SHARED];

impl Terminal {
    const fn new() -> Self {
        let [device, flushed] = [const { AtomicU32::new(0) }; 2];
        let [drainer, reader] = [const { Caller(AtomicI32::new(0)) }; 2];
        let [was_read, lacks_echo, was_unsuitable] = [const { AtomicBool::new(false) }; 3];
        Self {
            device,
            turn: Turn::new(),
            traffic: Traffic::new(),
            flushed,
            drainer,
            reader,
            was_read,
            lacks_echo,
            was_unsuitable,
        }
    }

    pub fn at(index: usize) -> Option<&'static Self> {
        TERMINALS.get(index)
    }

    pub fn of(device: u32) -> Option<&'static Self> {
        let own = has_wire(device).then(|| PortState::slot_of(device)).flatten();
        let terminal = Self::at(own.unwrap_or(PORTS + device as usize % SHARED))?;
        if ![0, device].contains(&terminal.device.swap(device, Relaxed)) {
            terminal.turn.reset();
            terminal.traffic.reset();
            terminal.lacks_echo.store(false, Relaxed);
            terminal.was_unsuitable.store(false, Relaxed);
        }
        Some(terminal)
    }
}

/// The thread that is in some call on a terminal, or 0.
pub struct Caller(AtomicI32);

impl Caller {
    /// Runs `call`, and notes its thread in `caller` meanwhile.
    pub fn during<T>(caller: Option<&Self>, call: impl FnOnce() -> T) -> T {
        let caller = caller.filter(|_| !thread::is_known_to_be_alone());
        caller.inspect(|it| it.0.store(process::tid(), Relaxed));
        let result = call();
        caller.inspect(|it| it.0.store(0, Relaxed));
        result
    }

    /// A thread that was cancelled in its call has left its number behind, so we ask whether it lives.
    pub fn is_another_thread(&self) -> bool {
        let tid = self.0.load(Relaxed);
        tid != 0 && tid != process::tid() && process::has_thread(tid)
    }
}
