//! `--drain-before`: bytes already written leave before the speed or RTS changes.

use super::limits::{self, Limits};
use crate::port::Port;
use crate::sys::time::Span;
use crate::sys::wait::{OnSignal, Waiter};
use crate::sys::{Cancel, Result, inspect, tty};
use libc::{BOTHER, CBAUD, CMSPAR, CSIZE, CSTOPB, PARENB, PARODD};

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

/// The rate that `c_cflag` asks for. With `BOTHER` it is `speed`, or the present one if there is none.
fn rate_of(control: u32, speed: Option<u32>) -> Option<u32> {
    // The kernel's table, whose second half has the codes with `CBAUDEX` set.
    const RATES: [u32; 31] = [
        0, 50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19200, 38400, 57600,
        115_200, 230_400, 460_800, 500_000, 576_000, 921_600, 1_000_000, 1_152_000, 1_500_000,
        2_000_000, 2_500_000, 3_000_000, 3_500_000, 4_000_000,
    ];
    match control & CBAUD {
        BOTHER => speed,
        code if code >= libc::B57600 => RATES.get((code - libc::B57600) as usize + 16).copied(),
        code => RATES.get(code as usize).copied(),
    }
}

/// Whether bytes that are still on their way would be spoilt.
pub fn alters(port: &Port, change: Change) -> bool {
    const FORMAT: u32 = CSIZE | CSTOPB | PARENB | PARODD | CMSPAR;
    match change {
        Change::Modes(control, speed) => tty::modes(port.fd).is_ok_and(|now| {
            // libc may spell one rate in two ways, and a driver may report one that is up to 2% off.
            let rate = rate_of(control, speed).unwrap_or(now.speed);
            let is_same_code = control & CBAUD != BOTHER && (control ^ now.control) & CBAUD == 0;
            (control ^ now.control) & FORMAT != 0
                || !is_same_code && rate.abs_diff(now.speed) > rate / 50
        }),
        Change::Rts(on) => {
            inspect::modem_lines(port.fd).is_ok_and(|lines| (lines & libc::TIOCM_RTS != 0) != on)
        }
    }
}

/// Fails with `ETIMEDOUT` once the bytes are overdue. These calls know no `EINTR`.
pub fn wait(port: &Port) -> Result {
    let limits = Limits { stall: Some(SLACK), ..Limits::NONE };
    limits::drain(port, &limits, &mut Waiter::new(port.fd, Cancel::Never, OnSignal::GoOn))
}
