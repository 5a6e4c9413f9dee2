//! Puts a program's writes on record. It reads the clock, and asks the kernel which device the
//! descriptor is and how that is set. None of those waits or makes a bus transfer.

use super::drivers::TxEmpty;
use super::frame::Frame;
use super::state::{self, Slot};
use super::{CDC_ACM, Kind, Port, bridges, has_wire, major};
use crate::sys::time::{Instant, now};
use crate::sys::{Fd, tty};

/// The slot and the device number of the port that `fd` is now, by the kernel's word.
pub(super) fn port_behind(fd: Fd) -> Option<(Slot, u32)> {
    let device = tty::device(fd).ok().filter(|&device| has_wire(device))?;
    state::reset_if_replugged(fd, device);
    Some((Slot::of(device)?, device))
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
    pub fn end<'a>(self, pieces: impl Iterator<Item = &'a [u8]>) -> Option<Slot> {
        let (slot, device) = port_behind(self.fd)?;
        let is_bridge = (major(device) == CDC_ACM).then(|| {
            slot.state().record.is_bridge.unwrap_or_else(|| bridges::name(device).is_some())
        });
        let modes = tty::modes(self.fd).ok();
        let processing = modes.map_or(0, |modes| modes.output);
        let (least, most) = pieces
            .map(|it| length_on_wire(it, processing))
            .fold((0u32, 0u32), |sum, it| (sum.0.saturating_add(it.0), sum.1.saturating_add(it.1)));
        // A port that can be asked makes up for a forecast that is too short, and no other does.
        let is_blind = || matches!(Port::of(self.fd).kind, Kind::Adapter(chip, _) if chip.empty == TxEmpty::IgnoresChip);
        let count =
            if least == most || is_bridge == Some(true) || is_blind() { most } else { least };
        let frame = modes.and_then(|it| Frame::new(it.control, it.speed));
        slot.change(&mut |state| {
            state.record.note_write(most);
            state.record.is_bridge = is_bridge;
            if let Some(frame) = frame {
                let mut backlog = state.backlog.at_speed(frame, self.began);
                backlog.add(count, self.began);
                state.set_backlog(backlog);
            }
        });
        Some(slot)
    }
}

/// The fewest and the most characters that `bytes` become under the output processing of `c_oflag`.
/// A tab becomes one to eight spaces, by the column at which it stands.
pub fn length_on_wire(bytes: &[u8], processing: u32) -> (u32, u32) {
    let count_under =
        |flags: u32, wanted: u8| match processing & (libc::OPOST | flags) == libc::OPOST | flags {
            true => bytes.iter().filter(|&&byte| byte == wanted).count(),
            false => 0,
        };
    let least = bytes.len().saturating_add(count_under(libc::ONLCR, b'\n'));
    let most = least.saturating_add(count_under(libc::XTABS, b'\t').saturating_mul(7));
    (least.try_into().unwrap_or(u32::MAX), most.try_into().unwrap_or(u32::MAX))
}
