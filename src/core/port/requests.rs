//! For `--flush-before`: whether each port has had a request that no read or wait has followed.
//! All descriptors of a port share its slot, however they were opened.

#![forbid(unsafe_code)]

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// A slot's number must fit into a byte of the table of descriptors, beside two other values.
const SLOTS: usize = 254;

/// 0, which is no device's number, while a slot is unused.
static DEVICES: [AtomicU32; SLOTS] = [const { AtomicU32::new(0) }; SLOTS];
static IS_OPEN: [AtomicBool; SLOTS] = [const { AtomicBool::new(false) }; SLOTS];

/// The slot of a device, which it keeps for good. `None` once all are taken.
pub fn slot_of(device: u32) -> Option<u8> {
    DEVICES.iter().position(|place| super::state::claim(place, device)).map(|slot| slot as u8)
}

pub fn is_open(slot: u8) -> bool {
    IS_OPEN.get(usize::from(slot)).is_some_and(|it| it.load(Relaxed))
}

pub fn set_open(slot: u8, is_open: bool) {
    IS_OPEN.get(usize::from(slot)).inspect(|it| it.store(is_open, Relaxed));
}

pub fn is_any_open() -> bool {
    let used = DEVICES.iter().zip(&IS_OPEN).take_while(|(device, _)| device.load(Relaxed) != 0);
    used.into_iter().any(|(_, is_open)| is_open.load(Relaxed))
}
