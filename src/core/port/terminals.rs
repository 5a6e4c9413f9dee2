//! What a program is doing on each terminal, pty or port: whose turn it is, and which thread is in a call.
//! A reader and a writer change these at the same time, so each is an atomic of its own.
//!
//! A port's index here is its [`Slot`]. A pty takes one of the further places, and when all are taken, the one that
//! was given out longest ago.

use super::echo::Echo;
use super::has_wire;
use super::record::PORTS;
use super::state::Slot;
use super::traffic::Traffic;
use super::turns::Turn;
use crate::sys::time::{AtomicInstant, Instant};
use crate::sys::{process, thread};
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicI32, AtomicU32, AtomicUsize};

const PTYS: usize = 128;

pub struct Terminal {
    device: AtomicU32,
    pub turn: Turn,
    pub traffic: Traffic,
    /// The end of the injected stall that a signal has last interrupted.
    pub stall_end: AtomicInstant,
    pub drainer: Caller,
    pub reader: Caller,
    pub echo: Echo,
}

#[allow(unsafe_code)]
// SAFETY: a `Terminal` consists of atomic integers and flags, each of which begins as 0.
static TERMINALS: [Terminal; PORTS + PTYS] = unsafe { core::mem::zeroed() };

impl Terminal {
    pub fn at(slot: Slot) -> Option<&'static Self> {
        TERMINALS.get(usize::from(slot.0))
    }

    pub fn of(device: u32) -> Option<&'static Self> {
        static GIVEN_OUT: AtomicUsize = AtomicUsize::new(0);
        if let Some(slot) = has_wire(device).then(|| Slot::of(device)).flatten() {
            return Self::at(slot);
        }
        let ptys = TERMINALS.get(PORTS..)?;
        ptys.iter().find(|it| it.device.load(Relaxed) == device).or_else(|| {
            let terminal = ptys.get(GIVEN_OUT.fetch_add(1, Relaxed) % PTYS)?;
            terminal.turn.reset();
            terminal.traffic.reset();
            terminal.stall_end.store(Instant::BOOT);
            terminal.echo.reset();
            terminal.device.store(device, Relaxed);
            Some(terminal)
        })
    }
}

/// The thread that is in some call on a terminal, or 0.
pub struct Caller(AtomicI32);

impl Caller {
    /// Runs `call`, and notes its thread in `caller` meanwhile.
    pub fn during<T>(caller: Option<&Self>, call: impl FnOnce() -> T) -> T {
        let caller = caller.filter(|_| !thread::is_known_to_be_alone());
        caller.inspect(|it| it.0.store(process::tid(), SeqCst));
        let result = call();
        caller.inspect(|it| it.0.store(0, SeqCst));
        result
    }

    /// A thread that was cancelled in its call has left its number behind, so we ask whether it lives.
    pub fn is_another_thread(&self) -> bool {
        let tid = self.0.load(SeqCst);
        tid != 0 && tid != process::tid() && process::has_thread(tid)
    }
}
