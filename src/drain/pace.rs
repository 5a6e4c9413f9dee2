//! How long to sleep before the next look at a UART. Pure arithmetic.

use crate::sys::time::{MICROSECOND, MILLISECOND, Nanos, SECOND};
use libc::tcflag_t;

/// The kernel wakes a poll for output once the queue is shorter than this.
pub const WAKEUP_CHARS: u32 = 256;
/// The longest sleep, so that a flush or a hang-up is noticed.
pub const LONGEST_NAP: Nanos = 10 * MILLISECOND;
/// The sleep on a stalled line.
pub const STALLED_NAP: Nanos = 2 * MILLISECOND;
/// We can afford about 80 looks while a FIFO of unknown fill empties: one in each
/// 13/1024 of its time.
const SHARE: Nanos = 13;
/// About what one look takes, on top of the sleep before it.
const LOOK: Nanos = 6 * MICROSECOND;
/// A DMA driver counts a chunk as queued until it ends, so the queue may be all
/// but gone. What is then left in the FIFO still takes this many frames.
const SAFE_FRAMES: u32 = 8;

/// The time of one character on the wire, or `None` at 0 baud. Each bit is rounded
/// up to a nanosecond: a 64-bit division would cost a 32-bit target a kilobyte.
pub fn frame_time(cflag: tcflag_t, baud: u32) -> Option<Nanos> {
    let data = 5 + (cflag & libc::CSIZE) / libc::CS6;
    let parity = u32::from(cflag & libc::PARENB != 0);
    let stop = 1 + u32::from(cflag & libc::CSTOPB != 0);
    let bit = (SECOND as u32 - 1).checked_div(baud)? + 1;
    Some(Nanos::from(1 + data + parity + stop) * Nanos::from(bit))
}

/// A UART, and what we have seen of it.
pub struct Line {
    frame: Nanos,
    fifo: u32,
    cts_flow: bool,
    queued: u32,
    /// When `queued` last changed.
    moved: Nanos,
    /// The soonest that the last bit can leave, if we saw the last FIFO load wait.
    soonest: Nanos,
}

impl Line {
    pub fn new(cflag: tcflag_t, baud: u32, fifo: u32) -> Option<Self> {
        Some(Self {
            frame: frame_time(cflag, baud)?,
            fifo,
            cts_flow: cflag & libc::CRTSCTS != 0,
            queued: u32::MAX,
            moved: 0,
            soonest: 0,
        })
    }

    /// The next sleep, after finding `queued` bytes and a busy line at `time`.
    ///
    /// `None` hands over a transmitter that should be empty by now and that no
    /// flow control holds. The kernel knows when to give up on those.
    pub fn nap(&mut self, queued: u32, time: Nanos, kernel_wakes: bool) -> Option<Nanos> {
        let (frame, fifo) = (self.frame, self.fifo);
        let frames = |count: u32| frame.wrapping_mul(count.into());
        if queued != self.queued {
            (self.queued, self.moved) = (queued, time);
        }
        let due = frames(queued.wrapping_add(fifo).wrapping_add(2));
        let overdue = time.wrapping_sub(self.moved).saturating_sub(due);
        let planned = match queued {
            0 if overdue > STALLED_NAP && !self.cts_flow => return None,
            0 if time < self.soonest => self.soonest - time,
            // Where a sleep would cost as much as it saves, we look again at once.
            0 if time - self.soonest < frames(3) && frame < 16 * LOOK => 0,
            0 if time - self.soonest < frames(3) => frame / 32,
            // Nobody can see how full the FIFO is.
            0 => (frames(fifo).wrapping_mul(SHARE) / 1024)
                .min((frame / 4).max(32 * MICROSECOND))
                .saturating_sub(LOOK)
                .max(frame / 32),
            _ if kernel_wakes => frames(queued / 2),
            _ if queued > fifo => frames(queued.min(SAFE_FRAMES)),
            // The moment when these enter the FIFO tells when they will have left.
            _ => {
                self.soonest = time.wrapping_add(frames(queued));
                frames((fifo / 16).max(1))
            }
        };
        Some(planned.max(overdue.min(STALLED_NAP)).min(LONGEST_NAP))
    }
}
