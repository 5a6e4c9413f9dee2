//! `--drain-before`: bytes already written leave before the speed or RTS changes.

use super::limits::{self, Limits, Then};
use crate::port::Port;
use crate::sys::time::Span;
use crate::sys::wait::{OnSignal, Waiter};
use crate::sys::{Cancel, Result, inspect, tty};
use libc::{CBAUD, CMSPAR, CSIZE, CSTOPB, PARENB, PARODD};

/// Even a healthy port may be this much overdue on a busy machine.
const SLACK: Span = Span::millis(20);

/// What a call that does not drain is about to set.
#[derive(Clone, Copy)]
pub enum Change {
    /// `c_cflag`, and the speed as a number where the call's structure has one.
    Modes(u32, Option<u32>),
    /// Whether RTS is to be on.
    Rts(bool),
}

/// Whether bytes that are still on their way would be spoilt.
pub fn alters(port: &Port, change: Change) -> bool {
    const FRAMING: u32 = CBAUD | CSIZE | CSTOPB | PARENB | PARODD | CMSPAR;
    match change {
        Change::Modes(control, speed) => tty::modes(port.fd).is_ok_and(|now| {
            let is_numeric = control & CBAUD == libc::BOTHER;
            match speed.filter(|_| is_numeric) {
                Some(speed) => {
                    speed != now.speed || (control ^ now.control) & FRAMING & !CBAUD != 0
                }
                None => (control ^ now.control) & FRAMING != 0,
            }
        }),
        Change::Rts(on) => {
            inspect::modem_lines(port.fd).is_ok_and(|lines| (lines & libc::TIOCM_RTS != 0) != on)
        }
    }
}

/// Fails with `ETIMEDOUT` once the bytes are overdue. These calls know no `EINTR`.
pub fn wait(port: &Port) -> Result {
    let limits = Limits { stall: Some(SLACK), ..Limits::NONE };
    Waiter::run(port.fd, Cancel::Never, OnSignal::GoOn, |waiter| {
        limits::drain(port, &limits, Then::Return, waiter)
    })
}
