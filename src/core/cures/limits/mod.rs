//! A drain that gives up, for `--drain-timeout`, `--drain-stall`, `--no-hang` and the close.

mod kernel_drain;
mod limit;
pub mod stall;

pub use limit::{Limits, TIMED_OUT};

use crate::port::Port;
use crate::posix::drain::plan::Finding;
use crate::posix::drain::{confirm, follow, sleep_to_last_bit};
use crate::sys::Result;
use crate::sys::time::Span;
use crate::sys::wait::{self, INTERRUPTED, OnSignal, Waiter};
use limit::Limiter;

/// What comes after our part of a drain.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Then {
    Return,
    /// A call of libc's, which begins with the kernel's drain.
    KernelDrains,
}

pub fn drain(port: &Port, limits: &Limits, then: Then, waiter: &mut Waiter) -> Result {
    let unconfirmed = port.state().map(|state| (state, state.unconfirmed()));
    follow_and_confirm(port, limits, then, waiter)?;
    if let Some((state, count)) = unconfirmed.filter(|_| limits.are_set() && port.confirms_writes())
    {
        state.confirm(count);
    }
    Ok(())
}

fn follow_and_confirm(port: &Port, limits: &Limits, then: Then, waiter: &mut Waiter) -> Result {
    let mut limiter = Limiter::new(port, limits);
    let finding = follow(port, &mut limiter, waiter)?;
    let bytes = if let Finding::Unsure { bytes, .. } = finding { bytes } else { 0 };
    match finding.unseen_by_kernel() {
        Some(unseen) if limits.are_set() => {
            kernel_drain::within_limits(&mut limiter, bytes, waiter)?;
            sleep_to_last_bit(unseen, waiter)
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
        Some(unseen) if unseen > Span::ZERO && waiter.on_signal == OnSignal::Restart => {
            match kernel_drain::within_limits(&mut limiter, bytes, waiter) {
                Err(INTERRUPTED) => Err(INTERRUPTED),
                _ => sleep_to_last_bit(unseen, waiter),
            }
        }
        Some(unseen) if unseen > Span::ZERO => confirm(port, finding, waiter),
        _ if then == Then::KernelDrains => waiter.release_for_kernel(),
        _ => confirm(port, finding, waiter),
    }
}
