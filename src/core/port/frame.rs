//! The time that characters take on the wire.

use super::{Kind, Port};
use crate::sys::time::Span;
use crate::sys::tty::{self, Modes};

/// `ASYNC_SPD_MASK` and `ASYNC_SPD_CUST`.
const SPEED_FLAGS: u32 = 0x1030;
const CUSTOM_SPEED: u32 = 0x30;

/// The time of one character, with its start, parity and stop bits, in nanoseconds.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Frame(pub u32);

impl Frame {
    /// `None` below 3 baud, where it would not fit. Each bit is rounded up to a nanosecond.
    pub fn new(control: u32, baud: u32) -> Option<Self> {
        let data = 5 + (control & libc::CSIZE) / libc::CS6;
        let parity = u32::from(control & libc::PARENB != 0);
        let stop = 1 + u32::from(control & libc::CSTOPB != 0);
        let bit = 999_999_999u32.checked_div(baud)? + 1;
        bit.checked_mul(1 + data + parity + stop).map(Self)
    }

    pub fn times(self, count: u32) -> Span {
        Span::nanos(self.0.into()) * count
    }

    /// With a clock that runs 3% fast, which is about all that a receiver tolerates.
    pub fn at_least(self, count: u32) -> Span {
        self.times(count) - self.times(count) / 32
    }

    /// The time of `count` characters with a clock that runs 3% slow.
    pub fn at_most(self, count: u32) -> Span {
        self.times(count) + self.times(count) / 32
    }

    /// What a USB chip adds if its divisor misses the rate by a quarter of a percent.
    pub fn slow_clock(self, count: u32) -> Span {
        self.times(count) / 400
    }

    /// The time of `count` characters on a USB chip whose clock is a quarter of a percent slow.
    pub fn on_chip(self, count: u32) -> Span {
        self.times(count) + self.slow_clock(count)
    }

    /// What a clock that is 2% fast gains on a `time` that was reckoned by [`Self::on_chip`].
    pub fn fast_clock(time: Span) -> Span {
        time / 44
    }

    /// The whole frames that fit into `time`.
    pub fn count_in(self, time: Span) -> u32 {
        u32::try_from((time / self.0).as_nanos()).unwrap_or(u32::MAX)
    }
}

/// How a port is set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Framing {
    pub frame: Frame,
    pub baud: u32,
    /// Whether a low CTS may hold bytes in the chip.
    pub cts_flow: bool,
    pub xoff_flow: bool,
    /// The flags of output processing, `c_oflag`.
    pub processing: u32,
}

impl Framing {
    pub fn may_be_held(&self) -> bool {
        self.cts_flow || self.xoff_flow
    }

    /// With no flow control and no output processing.
    pub fn plain(control: u32, baud: u32) -> Option<Self> {
        let frame = Frame::new(control, baud)?;
        Some(Self { frame, baud, cts_flow: false, xoff_flow: false, processing: 0 })
    }

    pub fn bits(&self, count: u32) -> Span {
        Span::millis(1000) * count / self.baud
    }
}

impl Port {
    /// The speed that the port really runs at, which `spd_cust` hides behind 38400.
    pub fn baud(&self, modes: &Modes) -> u32 {
        match &self.kind {
            Kind::Uart(_, it) if modes.speed == 38400 && it.flags & SPEED_FLAGS == CUSTOM_SPEED => {
                it.baud_base.checked_div(it.custom_divisor).unwrap_or(modes.speed)
            }
            _ => modes.speed,
        }
    }

    /// `None` at 0 baud, and under a line discipline that hides the modes.
    pub fn framing(&self) -> Option<Framing> {
        let modes = tty::modes(self.fd).ok()?;
        Some(Framing {
            cts_flow: modes.control & libc::CRTSCTS != 0,
            xoff_flow: modes.input & libc::IXON != 0,
            processing: modes.output,
            ..Framing::plain(modes.control, self.baud(&modes))?
        })
    }
}
