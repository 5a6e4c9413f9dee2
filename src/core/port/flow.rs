//! What shows whether output is moving, beside the length of the queue. Another writer may top the
//! queue up as fast as it falls, so that length can stand still on a healthy line.

use super::allowance::Transmitter;
use super::descriptors;
use super::drivers::{Adapter, TxEmpty, Uart};
use super::frame::Frame;
use super::movement::Counter;
use super::{Kind, Port, acm, sysfs};
use crate::sys::inspect;
use crate::sys::time::Instant;

/// No queue of a UART or of usb-serial is full with fewer bytes.
const FULL: u32 = 4095;
/// n_tty wakes a writer that waits in `poll` once the queue is shorter than this.
pub const WAKEUP_CHARS: u32 = 256;

impl Counter {
    /// What it must read after a `TIOCMGET` of our own, which on some adapters is a USB transfer.
    pub fn after_a_look_at_cts(self, port: &Port) -> Self {
        match (self, port.kind) {
            (Self::Transfers(count), Kind::Adapter(chip, _)) if !chip.copies_cts() => {
                Self::Transfers(count.wrapping_add(1))
            }
            _ => self,
        }
    }
}

impl Port {
    /// Whether a `write` would block behind `queued` bytes.
    pub fn is_full(&self, queued: u32) -> bool {
        match self.kind {
            Kind::Acm => queued >= acm::capacity(self),
            _ => queued >= FULL,
        }
    }

    /// A driver that does not count its bytes leaves their number at 0.
    pub fn counter(&self) -> Counter {
        let transfers = || self.device.and_then(sysfs::usb_transfers);
        match inspect::counts(self.fd) {
            Ok(it) if it.sent > 0 || matches!(self.kind, Kind::Uart(..)) => Counter::Sent(it.sent),
            _ => transfers().map_or(Counter::Missing, Counter::Transfers),
        }
    }

    /// What lies behind a queue that shows `queued` at `time`.
    pub fn transmitter(&self, frame: Frame, queued: u32, time: Instant) -> Transmitter {
        match self.kind {
            Kind::Uart(driver, serial) => Transmitter::Uart(driver, serial.fifo),
            Kind::Adapter(chip, _) => Transmitter::Adapter(chip),
            Kind::Acm => Transmitter::Acm {
                transfer: acm::transfer(self),
                unsent: acm::unsent(self, queued).filter(|&it| it == 0 || !self.is_shared()),
                recorded: self.backlog(frame, time).end - time,
            },
            _ => Transmitter::Unknown,
        }
    }

    /// Whether a drain that has succeeded has accounted for every byte that we count. Those of a
    /// cdc-acm port are only the ones in its transfers.
    pub fn confirms_writes(&self) -> bool {
        match self.kind {
            Kind::Uart(Uart { empty, .. }, _) | Kind::Adapter(&Adapter { empty, .. }, _) => {
                empty != TxEmpty::IgnoresChip
            }
            kind => matches!(kind, Kind::Acm),
        }
    }

    /// The bytes that were written since the port last showed that it had sent everything. `None`
    /// if some may have passed us by, as they have if the queue has `shown` more than those.
    pub fn unconfirmed(&self, shown: u32) -> Option<u32> {
        let record = self.state().record;
        let is_more = match self.kind {
            Kind::Acm => acm::unsent(self, shown).is_none(),
            _ => shown > record.unconfirmed,
        };
        if is_more {
            self.lose_count();
        }
        (!is_more && record.has_every_write() && !self.may_be_written_unseen())
            .then_some(record.unconfirmed)
    }

    /// Bytes have gone through the queue unseen, so the record of writes bounds nothing now.
    pub fn lose_count(&self) {
        self.change(&mut |state| state.record.unconfirmed = u32::MAX);
    }

    /// Whether stdio or another process may write to the port.
    pub fn may_be_written_unseen(&self) -> bool {
        descriptors::may_be_written_unseen(self.fd, &[1, 2]) || self.is_shared()
    }

    /// Whether our parent or a child may have the port. Only `libtermios_rs_all.so` learns of that. A caller of
    /// `termios_rs_write` vouches for its own record.
    fn is_shared(&self) -> bool {
        self.state().record.is_shared
    }
}
