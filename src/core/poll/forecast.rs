//! The end of a drain on a port that only the kernel's drain can ask, in a process that may not
//! start a helper. It goes by the time on the wire, as on a chip that cannot be asked.

use crate::port::backlog::USUAL_BUS;
use crate::port::drivers::{SLOWEST_BUS, STATUS_AGE};
use crate::port::frame::Frame;
use crate::port::{Kind, Port};
use crate::posix::drain::plan::Question;
use crate::sys::time::{Instant, Span, now};
use crate::sys::tty;
use crate::sys::wait::SHORT_NAP;

/// When the last bit should have left a port whose queue is empty. On an adapter, the plan has just
/// chosen this moment to ask about a message of `bytes`, and has allowed for a fast clock in that.
pub fn end(port: &Port, bytes: u32) -> Instant {
    match (port.kind, port.framing().map(|framing| framing.frame)) {
        (Kind::Adapter(chip, _), Some(frame)) => {
            // A transfer that may be larger than the buffer has not shown how long the bus takes, and
            // a long message may have had to wait for the bus between its transfers.
            let is_bus_unknown = chip.maybe_sent(bytes) > 0 || chip.bus_trips(bytes).0 > 1;
            let bus = if is_bus_unknown { SLOWEST_BUS / 2 } else { Span::ZERO };
            now() + Frame::fast_clock(frame.on_chip(bytes)) + frame.times(1) + bus
        }
        (Kind::Other, Some(frame)) => port.backlog(frame, now()).end + USUAL_BUS + frame.times(1),
        _ => now(),
    }
}

/// `end`, put off while the chip is known to hold bytes back. Its queue has been empty since `emptied`.
pub fn after_holds(port: &Port, end: Instant, emptied: Instant, question: Question) -> Instant {
    let (Kind::Adapter(chip, _), Some(framing)) = (port.kind, port.framing()) else { return end };
    let time = now();
    let in_chip = framing.frame.at_most(question.bytes.min(chip.max_capacity()));
    // ftdi_sio's copy of the chip's status is one latency timer old, so "empty" may be from before the write.
    let is_busy = || time - emptied < STATUS_AGE || tty::transmitter_empty(port.fd) == Ok(false);
    match chip.copies_status && framing.may_be_held() {
        true if is_busy() => end.max(time + SHORT_NAP),
        // The hold may last until the next look, which comes a nap and a bus transfer later.
        false if question.is_held => end.max(time + SHORT_NAP * 2 + in_chip),
        _ => end,
    }
}
