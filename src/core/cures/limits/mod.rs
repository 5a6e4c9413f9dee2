//! A drain that gives up, for `--drain-timeout`, `--drain-stall`, `--no-hang` and the close.

mod kernel_drain;
mod limit;
pub mod stall;

pub use limit::{Limits, TIMED_OUT};

use crate::port::Port;
use crate::posix::drain::plan::Finding;
use crate::posix::drain::{confirm, follow};
use crate::sys::Result;
use crate::sys::time::{Span, has_clock};
use crate::sys::wait::{OnSignal, Waiter};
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
    // No limit can be kept where a sandbox refuses the clock.
    let limits = if limits.are_set() && !has_clock() { &Limits::NONE } else { limits };
    let mut limiter = Limiter::new(port, limits);
    let finding = follow(port, &mut limiter, waiter)?;
    match finding {
        Finding::Unsure { bytes, .. } if limits.are_set() => {
            kernel_drain::within_limits(&mut limiter, bytes, waiter)
        }
        // Nothing may act before the caller has closed the port.
        _ if waiter.on_signal == OnSignal::Defer => Ok(()),
        // The kernel's wait could last for as long as others write.
        _ if limits.are_set() && port.is_serial() => waiter.test_cancel(),
        // The kernel's wait would not say which signal ended it, and so whether to restart.
        Finding::Unsure { unseen, bytes, .. }
            if unseen > Span::ZERO && waiter.on_signal == OnSignal::Restart =>
        {
            kernel_drain::within_limits(&mut limiter, bytes, waiter)
        }
        Finding::Unsure { unseen, .. } if unseen > Span::ZERO => confirm(port, finding, waiter),
        _ if then == Then::KernelDrains => waiter.release_for_kernel(),
        _ => confirm(port, finding, waiter),
    }
}
