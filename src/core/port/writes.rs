//! Puts a program's writes on record. It reads the clock, and asks the kernel which device the
//! descriptor is and how that is set. None of those waits or makes a bus transfer.

#![forbid(unsafe_code)]

use super::frame::Frame;
use super::state::{Flag, PortState};
use super::{acm, has_wire};
use crate::sys::time::{Instant, now};
use crate::sys::{Fd, tty};

/// The slot of the record of the port that `fd` is now, by the kernel's word.
pub(super) fn slot_behind(fd: Fd) -> Option<usize> {
    PortState::slot_of(tty::device(fd).ok().filter(|&device| has_wire(device))?)
}

/// A write that is under way.
pub struct Write {
    fd: Fd,
    began: Instant,
}

impl Write {
    pub fn begin(fd: Fd) -> Self {
        Self { fd, began: now() }
    }

    /// `pieces` are the bytes that the kernel took. Returns the slot of the port's record,
    /// or `None` if the descriptor is no port.
    pub fn end<'a>(self, pieces: impl Iterator<Item = &'a [u8]>) -> Option<usize> {
        let slot = slot_behind(self.fd)?;
        let (state, modes) = (PortState::at(slot)?, tty::modes(self.fd).ok());
        let processing = modes.map_or(0, |modes| modes.output);
        let count = pieces.map(|it| length_on_wire(it, processing)).fold(0, u32::saturating_add);
        state.set(Flag::Flushed, false);
        state.set(Flag::GivenUp, false);
        state.set(Flag::WrittenHere, true);
        state.add_unconfirmed(count);
        acm::note_write(slot, count);
        if let Some(frame) = modes.and_then(|it| Frame::new(it.control, it.speed)) {
            let mut backlog = state.backlog().at_speed(frame, self.began);
            backlog.add(count, self.began);
            state.keep(&backlog);
        }
        Some(slot)
    }
}

/// The most characters that `bytes` become under the output processing of `c_oflag`.
pub fn length_on_wire(bytes: &[u8], processing: u32) -> u32 {
    let has = |flags: u32| processing & flags == flags;
    let lengthening = |byte: &u8| match byte {
        b'\n' if has(libc::ONLCR) => 1,
        b'\t' if has(libc::XTABS) => 7,
        _ => 0,
    };
    let more: usize = if has(libc::OPOST) { bytes.iter().map(lengthening).sum() } else { 0 };
    u32::try_from(bytes.len().saturating_add(more)).unwrap_or(u32::MAX)
}
