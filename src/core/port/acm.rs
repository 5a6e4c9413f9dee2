//! How much does a cdc-acm port still have to send? Its queue counts each transfer under way
//! as a full one, even for one byte, so only the sizes of the latest writes can tell.

#![forbid(unsafe_code)]

use super::state::PORTS;
use super::{Kind, Port, descriptors, sysfs};
use crate::sys::{Result, tty};
use core::sync::atomic::{AtomicU16, AtomicUsize, Ordering::Relaxed};

/// The driver keeps this many transfers under way at most.
const TRANSFERS: usize = 16;
/// A full transfer is twenty packets, which are most often of 64 bytes.
const PACKETS: u32 = 20;
pub const FULL_SPEED: u32 = PACKETS * 64;

struct Writes {
    count: AtomicUsize,
    sizes: [AtomicU16; TRANSFERS],
}

static WRITES: [Writes; PORTS] = [const {
    Writes { count: AtomicUsize::new(0), sizes: [const { AtomicU16::new(0) }; TRANSFERS] }
}; PORTS];

pub(super) fn note_write(slot: usize, bytes: u32) {
    let Some(writes) = WRITES.get(slot) else { return };
    if let Some(size) = writes.sizes.get(writes.count.fetch_add(1, Relaxed) % TRANSFERS) {
        size.store(u16::try_from(bytes).unwrap_or(u16::MAX), Relaxed);
    }
}

/// The output queue of any port in bytes, or as the driver counts it if we know no better.
pub fn queued_bytes(port: &Port) -> Result<u32> {
    tty::queued_out(port.fd).map(|queued| unsent(port, queued).unwrap_or(queued))
}

/// The bytes behind a queue that shows `queued`. `None` if we have not seen them written.
pub fn unsent(port: &Port, queued: u32) -> Option<u32> {
    let writes = WRITES.get(port.slot().filter(|_| matches!(port.kind, Kind::Acm))?)?;
    let state = port.state()?;
    if queued == 0 {
        return Some(0);
    }
    if descriptors::may_be_written_unseen(port.fd, &[]) || !state.has_every_write() {
        return None;
    }
    let count = writes.count.load(Relaxed);
    let latest_first = (0..count).rev().take(TRANSFERS).filter_map(|index| {
        writes.sizes.get(index % TRANSFERS).map(|size| size.load(Relaxed).into())
    });
    // Writes that a drain has accounted for since cannot be the ones in these transfers.
    bytes_in(queued, transfer(port), latest_first).filter(|&bytes| bytes <= state.unconfirmed())
}

/// The size of a full transfer.
pub fn transfer(port: &Port) -> u32 {
    port.device.and_then(sysfs::acm_packet).map_or(FULL_SPEED, |packet| PACKETS * packet)
}

/// What the queue shows when it can take no more.
pub fn capacity(port: &Port) -> u32 {
    TRANSFERS as u32 * transfer(port)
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
