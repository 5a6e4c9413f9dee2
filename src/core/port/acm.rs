//! How much does a cdc-acm port still have to send? Its queue counts each transfer under way
//! as a full one, even for one byte, so only the sizes of the latest writes can tell.

use super::record::ACM_TRANSFERS;
use super::{Kind, Port, descriptors, sysfs};
use crate::sys::{Result, tty};

/// A full transfer is twenty packets, which are most often of 64 bytes.
const PACKETS: u32 = 20;
pub const FULL_SPEED: u32 = PACKETS * 64;

/// The output queue of any port in bytes, or as the driver counts it if we know no better.
pub fn queued_bytes(port: &Port) -> Result<u32> {
    tty::queued_out(port.fd).map(|queued| unsent(port, queued).unwrap_or(queued))
}

/// The bytes behind a queue that shows `queued`. `None` if we have not seen them written.
pub fn unsent(port: &Port, queued: u32) -> Option<u32> {
    let record = port.slot().filter(|_| matches!(port.kind, Kind::Acm))?.state().record;
    if queued == 0 {
        return Some(0);
    }
    if descriptors::may_be_written_unseen(port.fd, &[]) || !record.has_every_write() {
        return None;
    }
    let latest_first = record.sizes.into_iter().map(u32::from);
    // Writes that a drain has accounted for since cannot be the ones in these transfers.
    bytes_in(queued, transfer(port), latest_first).filter(|&bytes| bytes <= record.unconfirmed)
}

/// The size of a full transfer.
pub fn transfer(port: &Port) -> u32 {
    port.device.and_then(sysfs::acm_packet).map_or(FULL_SPEED, |packet| PACKETS * packet)
}

/// What the queue shows when it can take no more.
pub fn capacity(port: &Port) -> u32 {
    ACM_TRANSFERS as u32 * transfer(port)
}

/// `full` is the size of a transfer, or a multiple of it where sysfs is missing.
pub fn bytes_in(queued: u32, full: u32, latest_first: impl Iterator<Item = u32>) -> Option<u32> {
    let full = (0..4).map(|halved| full >> halved).find(|&it| queued.checked_rem(it) == Some(0))?;
    let (mut transfers, mut bytes) = (queued.checked_div(full)?, 0);
    for size in latest_first {
        let taken = (size + full - 1).checked_div(full)?;
        // A long write ends in its shortest transfer, and its first ones complete first.
        bytes += size.saturating_sub(taken.saturating_sub(transfers) * full);
        transfers = transfers.saturating_sub(taken);
    }
    (transfers == 0).then_some(bytes)
}
