//! Puts a program's writes on record, each with the time at which it reaches the wire.

#![forbid(unsafe_code)]

use super::descriptors::{self, Class};
use super::drivers::{SLOWEST_BUS, USB_FRAME};
use super::frame::Frame;
use super::record::{Earlier, Flag};
use super::watch::{Line, at, delivery, identify, slot_of};
use super::{Kind, Port, acm};
use crate::sys::time::{Instant, Span, now, now_from_libc};
use crate::sys::{Fd, signal, tty};
use core::sync::atomic::Ordering::Relaxed;

/// A write to a port that is under way.
pub struct Write {
    fd: Fd,
    slot: usize,
    began: Instant,
}

impl Write {
    /// `None` for a descriptor that is no port.
    pub fn begin(fd: Fd) -> Option<Self> {
        let entry = descriptors::get(fd);
        if entry.class == Class::Maybe {
            identify(fd);
        }
        if !entry.is_used {
            descriptors::mark_used(fd);
        }
        slot_of(fd).map(|slot| Self { fd, slot, began: now_from_libc() })
    }

    /// `pieces` are the bytes that the kernel took.
    pub fn end<'a>(self, pieces: impl Iterator<Item = &'a [u8]>) {
        let Some((record, line)) = at(self.slot) else { return };
        let (frame, processing) = (Frame(line.frame.load(Relaxed)), line.processing.load(Relaxed));
        let count = pieces.map(|it| length_on_wire(it, processing)).fold(0, u32::saturating_add);
        record.set(Flag::Flushed, false);
        record.set(Flag::WrittenHere, true);
        acm::note_write(self.slot, count);
        if frame.0 == 0 {
            return;
        }
        let is_idle = match record.earlier(frame) {
            Earlier::Nothing => true,
            Earlier::Dated(_, end) => end < self.began,
            Earlier::Undated(_) => false,
        };
        let wants_measuring = is_idle && line.is_bus_unmeasured.load(Relaxed);
        let delivered = wants_measuring.then(|| self.measure_bus(line, count)).flatten();
        let forecast = self.began + Span::nanos(line.delivery.load(Relaxed).into());
        record.add(count, delivered.unwrap_or(forecast), frame);
        if line.may_hide_a_hold.load(Relaxed) && Port::of(self.fd).is_held() {
            record.set(Flag::Undated, true);
        }
    }

    /// Waits until the bus has delivered this write's first transfer, and returns when that
    /// was. A later drain cannot see it, and a hub or a virtual machine can make it take
    /// milliseconds. One write does this after each open and each change of speed.
    fn measure_bus(&self, line: &Line, count: u32) -> Option<Instant> {
        let Kind::Adapter(driver, mut last) = Port::of(self.fd).kind else {
            return None;
        };
        // A larger transfer would wait for room in the chip.
        if count.min(driver.transfer) > driver.least {
            return None;
        }
        let mut undelivered_at = self.began;
        while last.queued >= count && last.time - self.began < SLOWEST_BUS {
            undelivered_at = last.time;
            signal::pause((last.time - self.began) / 8);
            (last.queued, last.time) = (tty::queued_out(self.fd).ok()?, now());
        }
        let is_delivered = last.queued < count;
        // If we were kept from looking, the time says nothing of the bus, and we try again.
        let is_timely = last.time - undelivered_at < (undelivered_at - self.began) / 4 + USB_FRAME;
        line.is_bus_unmeasured.store(!is_timely, Relaxed);
        if is_delivered && is_timely {
            line.delivery.store(delivery(driver, last.time - self.began), Relaxed);
        }
        is_delivered.then_some(last.time)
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
