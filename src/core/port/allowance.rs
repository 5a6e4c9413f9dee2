//! How long may a healthy port show no movement? The limits, the close and `--explain` all ask
//! [`allowance`], and output is *overdue* once it has stood still for longer than that.

use super::drivers::{Adapter, Quirk, SLOWEST_BUS, Uart};
use super::frame::Frame;
use crate::sys::page_size;
use crate::sys::time::Span;

/// No UART has a larger FIFO. A larger stated size is that of a DMA buffer.
pub const LARGEST_FIFO: u32 = 256;
/// The most that a cdc-acm bridge or an unknown chip is taken to hold beyond the queue.
pub const LARGEST_BUFFER: u32 = 4096;
/// The two transfers that usb-serial keeps under way hold no more than this.
pub const UNDER_WAY: u32 = 1024;
/// The time of a character at 100 a second, which is the slowest receiver that counts as healthy.
const SLOWEST_RECEIVER: Frame = Frame(10_000_000);
/// A cdc-acm board is a program, which may be busy for this long and still be healthy.
const FIRMWARE: Span = Span::millis(750);

/// What lies between the kernel's queue and the wire.
#[derive(Clone, Copy, Default, Debug)]
pub enum Transmitter {
    /// With the size of its FIFO, as the driver states it.
    Uart(Uart, u32),
    Adapter(&'static Adapter),
    Acm {
        /// The size of a full USB transfer.
        transfer: u32,
        /// The bytes in the transfers under way, if we have seen them written.
        unsent: Option<u32>,
        /// The time that all the writes on record still need on the wire.
        recorded: Span,
    },
    #[default]
    Unknown,
}

/// What flow control may be doing to the line.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Flow {
    /// It is off, or a counter or a steadily high CTS shows that it hides no movement.
    Free,
    /// It may be slowing the line where we cannot see that.
    MayBeSlowed,
    /// CTS is low at each look, and may be pulsing between them.
    CtsLow,
    /// CTS is low, and a UART's count of its changes shows that it has stayed so.
    Held,
    /// A UART's transmitter is idle behind a queue, as after an XOFF.
    Stopped,
}

/// What a port has to send.
#[derive(Clone, Copy, Debug)]
pub struct Output {
    pub frame: Frame,
    pub queued: u32,
    /// The most that can be unsent, in the queue and the chip together, if we have seen every write.
    pub at_most: Option<u32>,
    pub flow: Flow,
}

/// The longest that a healthy port may show no movement.
pub fn allowance(transmitter: Transmitter, output: Output) -> Span {
    let Output { frame, queued, at_most, flow } = output;
    // The bytes that may have to leave before the queue falls or the chip is empty: on a line that
    // runs freely, and on one that is slowed. Then comes a time that does not depend on them.
    let (running, slowed, fixed) = match transmitter {
        Transmitter::Uart(..) if flow == Flow::Stopped => return Span::ZERO,
        // Where the driver obeys CTS in the chip's place, the FIFO is still sent.
        Transmitter::Uart(_, stated) if flow == Flow::Held => {
            return frame.at_most(likely_fifo(stated).min(64) + 1);
        }
        Transmitter::Uart(driver, stated) => {
            // amba-pl011's buffer for DMA is a page, which is 64 KiB on some ARM kernels.
            let dma = if driver.quirk == Quirk::HidesDma { page_size() } else { 0 };
            // DMA may also count a chunk as queued until its last byte has gone.
            let bytes =
                queued.saturating_add(driver.largest_fifo.max(likely_fifo(stated)) + 2 + dma);
            (bytes, bytes, Span::ZERO)
        }
        Transmitter::Adapter(chip) => (
            queued.min(UNDER_WAY) + chip.max_capacity(),
            queued.min(chip.transfer) + chip.max_capacity(),
            SLOWEST_BUS,
        ),
        // A board slows the line by leaving a transfer waiting, whatever the port's modes say.
        Transmitter::Acm { transfer, unsent, recorded } => {
            let by_buffer = frame.at_most(unsent.unwrap_or(queued).saturating_add(LARGEST_BUFFER));
            let in_bridge = match unsent {
                None => by_buffer,
                // A board that has taken more than any bridge could hold has no wire behind it.
                Some(_) if recorded > by_buffer => Span::ZERO,
                Some(_) => recorded,
            };
            return in_bridge.max(slowed_time(frame, unsent.unwrap_or(queued).min(transfer)))
                + FIRMWARE;
        }
        Transmitter::Unknown => {
            let bytes = queued.saturating_add(LARGEST_BUFFER);
            (bytes, bytes, Span::ZERO)
        }
    };
    let (running, slowed) =
        (frame.at_most(running), slowed_time(frame, slowed.min(at_most.unwrap_or(slowed))));
    fixed
        + match flow {
            Flow::Free => running,
            Flow::MayBeSlowed => running.max(slowed),
            Flow::CtsLow | Flow::Held | Flow::Stopped => slowed,
        }
}

/// The longest that a healthy port may need for `count` bytes on a line that may be slowed.
pub fn slowed_time(frame: Frame, count: u32) -> Span {
    frame.at_most(count).max(SLOWEST_RECEIVER.times(count))
}

/// The most that a UART's FIFO is likely to hold, given the size that its driver states.
pub fn likely_fifo(stated: u32) -> u32 {
    if (1..=LARGEST_FIFO).contains(&stated) { stated } else { LARGEST_FIFO }
}
