//! Is a full queue moving? A writer that is blocked, in any process, tops the queue up as fast
//! as it falls. So its length stands still on a healthy line, and only a counter can tell.

#![forbid(unsafe_code)]

use super::{Kind, Port, acm, sysfs};
use crate::sys::inspect;

/// No queue of a UART or of usb-serial is full with fewer bytes.
const FULL: u32 = 4095;

/// A number that stands still while no output moves.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Counter {
    /// The bytes that the driver has passed on. A rise shows movement.
    Sent(u32),
    /// The USB device's transfers. Reads count too, so a rise shows nothing.
    Transfers(u32),
    Missing,
}

impl Port {
    pub fn is_full(&self, queued: u32) -> bool {
        match self.kind {
            Kind::Acm => queued >= acm::capacity(self),
            _ => queued >= FULL,
        }
    }

    /// A driver that does not count its bytes leaves their number at 0.
    pub fn counter(&self) -> Counter {
        match (inspect::counts(self.fd), self.kind) {
            (Ok(counts), Kind::Uart(..)) => Counter::Sent(counts.sent),
            (Ok(counts), _) if counts.sent > 0 => Counter::Sent(counts.sent),
            _ => self
                .device
                .and_then(sysfs::usb_transfers)
                .map_or(Counter::Missing, Counter::Transfers),
        }
    }
}
