//! `--drain-timeout` and `--drain-stall`: a drain that gives up.

use super::helped;
use super::stall::{Limits, Referee};
use crate::port::Port;
use crate::posix::drain::plan::Finding;
use crate::posix::drain::{confirm, follow, outwait};
use crate::sys::Result;
use crate::sys::time::Span;
use crate::sys::wait::{self, INTERRUPTED, OnSignal, Waiter};

/// What comes after our part of a drain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Then {
    Return,
    /// A call of libc's, which begins with the kernel's drain.
    KernelDrains,
}

pub fn drain(port: &Port, limits: &Limits, then: Then, waiter: &mut Waiter) -> Result {
    let finding = follow(port, &mut Referee::new(port, limits), waiter)?;
    match finding {
        Finding::Unsure { in_chip, unseen } if limits.are_set() => {
            helped::drain(port, in_chip, limits, waiter)?;
            outwait(unseen, waiter)
        }
        // Nothing may act before the caller has closed the port.
        _ if waiter.on_signal == OnSignal::Defer => Ok(()),
        // The kernel's wait could last for as long as others write.
        _ if limits.are_set() && port.is_serial() => {
            waiter.release();
            wait::act_on_cancellation(waiter.cancel);
            Ok(())
        }
        // The kernel's wait would not say which signal ended it, and so whether to restart.
        Finding::Unsure { in_chip, unseen }
            if unseen > Span::ZERO && waiter.on_signal == OnSignal::Restart =>
        {
            match helped::drain(port, in_chip, limits, waiter) {
                Err(INTERRUPTED) => Err(INTERRUPTED),
                _ => outwait(unseen, waiter),
            }
        }
        Finding::Unsure { unseen, .. } if unseen > Span::ZERO => confirm(port, finding, waiter),
        _ if then == Then::KernelDrains => waiter.hand_over(),
        _ => confirm(port, finding, waiter),
    }
}
