//! One port, from the kernel's queue over the bus and the chip's buffer to the wire.

use crate::receiver::{FlowControl, Pace, Receiver};
use crate::{MS, NEVER};
use std::collections::VecDeque;
use termios_rs_core::port::drivers::{Adapter, TxEmpty};

const QUEUE: u32 = 4096;
/// n_tty wakes a writer that waits in `poll` once the queue is shorter than this.
const WAKEUP_CHARS: u32 = 256;
const ACM_TRANSFER: u32 = 1280;
pub const SAMSUNG: u32 = 84;
const PACKET: u32 = 64;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Driver {
    Adapter(&'static Adapter),
    /// With its `PORT_*` number, whether DMA hides its bytes, and whether it counts changes of CTS.
    Uart {
        kind: u32,
        hides_dma: bool,
        counts_cts: bool,
    },
    Acm,
}

#[derive(Clone, Copy, Debug)]
pub struct Hardware {
    pub driver: Driver,
    pub baud: u32,
    /// The real time of a character, and the real size of the chip's buffer.
    pub frame: u64,
    pub depth: u32,
    /// The time that the bus takes to deliver a transfer, and to report that.
    pub there: u64,
    pub back: u64,
    pub flow_control: FlowControl,
    pub pace: Pace,
    /// Whether the device keeps sending to us, which raises its `urbnum` too.
    pub chatters: bool,
}

impl Hardware {
    pub fn adapter(&self) -> Option<&'static Adapter> {
        if let Driver::Adapter(row) = self.driver { Some(row) } else { None }
    }

    pub fn is_blind(&self) -> bool {
        self.adapter().is_some_and(|row| row.empty == TxEmpty::IgnoresChip)
    }

    /// Whether the driver says "empty" while the last character is still on the wire.
    pub fn hides_a_frame(&self) -> bool {
        matches!(self.driver, Driver::Uart { kind: SAMSUNG, .. })
            || self.adapter().is_some_and(|row| row.empty == TxEmpty::OneFrameEarly)
    }

    pub fn is_uart(&self) -> bool {
        matches!(self.driver, Driver::Uart { .. })
    }

    pub fn bus(&self) -> u64 {
        self.there + self.back
    }
}

/// Another process, which has so many bytes left to write.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Writer {
    None,
    /// In one blocking `write`.
    Blocked(u32),
    /// In writes of `size`, whenever `poll` says that it may.
    Paced {
        left: u32,
        size: u32,
    },
}

struct Transfer {
    size: u32,
    untaken: u32,
    /// When it reaches the chip, or once that has taken it all, when the kernel hears so.
    due: u64,
}

pub struct Line {
    pub hardware: Hardware,
    pub receiver: Receiver,
    pub writer: Writer,
    pub now: u64,
    unsubmitted: u32,
    transfers: VecDeque<Transfer>,
    /// What the chip holds beside its shift register.
    pub buffered: u32,
    pub written: u32,
    /// The characters that have begun to leave, and when the latest of them ends.
    pub begun: u32,
    pub last_bit: u64,
    /// What `TIOCGICOUNT` and `urbnum` count.
    pub passed_on: u32,
    pub submitted: u32,
    /// When a `write` last returned, and when the queue last became empty.
    pub modified: u64,
    pub emptied: u64,
    /// The longest that the receiver has kept the wire idle.
    pub longest_pause: u64,
    /// When the latest such pause ended.
    pub resumed: u64,
    /// Whether the chip ever ran dry for want of a second trip of the bus.
    pub has_starved: bool,
    /// Since when a character has waited for the receiver.
    stopped: Option<u64>,
}

impl Line {
    pub fn new(hardware: Hardware, now: u64) -> Self {
        Self {
            hardware,
            receiver: Receiver::new(hardware.pace, now),
            writer: Writer::None,
            now,
            unsubmitted: 0,
            transfers: VecDeque::new(),
            buffered: 0,
            written: 0,
            begun: 0,
            last_bit: 0,
            passed_on: 0,
            submitted: 0,
            modified: 0,
            emptied: 0,
            longest_pause: 0,
            resumed: 0,
            has_starved: false,
            stopped: None,
        }
    }

    /// What `TIOCOUTQ` gives.
    pub fn queued(&self) -> u32 {
        match self.hardware.driver {
            Driver::Acm => ACM_TRANSFER * self.transfers.len() as u32,
            _ => self.unsubmitted + self.transfers.iter().map(|it| it.size).sum::<u32>(),
        }
    }

    pub fn room(&self) -> u32 {
        match self.hardware.driver {
            Driver::Acm => 16 * ACM_TRANSFER - self.queued(),
            _ => QUEUE - self.unsubmitted,
        }
    }

    /// The characters in the chip, with the one on the wire.
    pub fn in_chip(&self) -> u32 {
        self.buffered + u32::from(self.last_bit > self.now)
    }

    pub fn is_cts_low(&self, time: u64) -> bool {
        self.hardware.flow_control == FlowControl::Cts && self.receiver.is_stopping(time)
    }

    /// Takes as many of `count` bytes as fit, and returns how many those are.
    pub fn write(&mut self, count: u32) -> u32 {
        let taken = self.enqueue(count);
        self.modified = self.now;
        self.settle();
        taken
    }

    fn enqueue(&mut self, count: u32) -> u32 {
        let taken = count.min(self.room());
        (self.unsubmitted, self.written) = (self.unsubmitted + taken, self.written + taken);
        self.submit();
        taken
    }

    /// Only a UART's driver heeds a flush.
    pub fn flush(&mut self) {
        if self.hardware.is_uart() {
            self.unsubmitted = 0;
        }
    }

    /// The last close drops all that has not begun to leave.
    pub fn shut_down(&mut self) {
        (self.unsubmitted, self.buffered, self.writer) = (0, 0, Writer::None);
        self.transfers.clear();
    }

    /// Moves bytes from the queue to a UART's FIFO, or into USB transfers.
    fn submit(&mut self) {
        let (most, size) = match self.hardware.driver {
            Driver::Adapter(row) => (2, row.transfer),
            Driver::Acm => (16, ACM_TRANSFER),
            Driver::Uart { hides_dma, .. } => {
                if self.buffered == 0 && !(self.obeys_xoff_in_kernel() && self.is_stopped()) {
                    let most = if hides_dma { QUEUE } else { self.hardware.depth };
                    self.buffered = self.unsubmitted.min(most);
                    self.unsubmitted -= self.buffered;
                    self.passed_on += self.buffered;
                }
                return;
            }
        };
        while self.transfers.len() < most && self.unsubmitted > 0 {
            let size = size.min(self.unsubmitted);
            let due = self.now + self.hardware.there;
            self.transfers.push_back(Transfer { size, untaken: size, due });
            self.unsubmitted -= size;
            (self.passed_on, self.submitted) = (self.passed_on + size, self.submitted + 1);
        }
    }

    fn obeys_xoff_in_kernel(&self) -> bool {
        self.hardware.is_uart() && self.hardware.flow_control == FlowControl::Xoff
    }

    fn is_stopped(&self) -> bool {
        self.receiver.is_stopping(self.now)
    }

    /// The chip takes each packet once that fits.
    fn accept_packets(&mut self) {
        let (now, room) = (self.now, (self.hardware.depth + 1).saturating_sub(self.in_chip()));
        let Some(transfer) = self.transfers.iter_mut().find(|it| it.untaken > 0) else { return };
        let packet = transfer.untaken.min(PACKET).min(self.hardware.depth);
        if transfer.due <= now && packet <= room {
            self.has_starved |= self.begun > 0 && self.last_bit < now && self.buffered == 0;
            (transfer.untaken, self.buffered) = (transfer.untaken - packet, self.buffered + packet);
            if transfer.untaken == 0 {
                transfer.due = now + self.hardware.back;
            }
            self.accept_packets();
        }
    }

    fn begin_character(&mut self) {
        if self.last_bit > self.now || self.buffered + self.unsubmitted == 0 {
            return;
        }
        if self.is_stopped() && !(self.obeys_xoff_in_kernel() && self.buffered > 0) {
            self.stopped.get_or_insert(self.now);
        } else if self.buffered > 0 {
            let pause = self.stopped.take().map_or(0, |since| self.now - since);
            self.longest_pause = self.longest_pause.max(pause);
            self.resumed = if pause > 0 { self.now } else { self.resumed };
            (self.buffered, self.begun) = (self.buffered - 1, self.begun + 1);
            self.last_bit = self.now + self.hardware.frame;
            self.receiver.take(self.begun, self.now, self.hardware.frame);
        }
    }

    /// The other writer is so quick that no look sees the queue fall.
    fn run_writer(&mut self) {
        match self.writer {
            Writer::Blocked(left @ 1..) => self.writer = Writer::Blocked(left - self.enqueue(left)),
            Writer::Paced { mut left, size } => {
                while left > 0 && self.queued() < WAKEUP_CHARS {
                    left -= self.enqueue(size.min(left));
                    self.modified = self.now;
                }
                self.writer = Writer::Paced { left, size };
            }
            _ => {}
        }
    }

    /// Does all that can be done at this time.
    pub fn settle(&mut self) {
        let was_queued = self.queued() > 0;
        while self.transfers.front().is_some_and(|it| it.untaken == 0 && it.due <= self.now) {
            self.transfers.pop_front();
        }
        // A character that begins makes room for a packet or a refill, so this takes two rounds.
        for _ in 0..2 {
            self.submit();
            self.run_writer();
            self.accept_packets();
            self.begin_character();
        }
        if was_queued && self.queued() == 0 {
            self.emptied = self.now;
        }
    }

    pub fn next_event(&self) -> u64 {
        let ahead = |time| if time > self.now { time } else { NEVER };
        let on_wire = ahead(self.last_bit).min(ahead(self.receiver.ready_at(self.now)));
        self.transfers.iter().fold(on_wire, |next, transfer| next.min(ahead(transfer.due)))
    }

    /// Takes the line to its next event, unless that comes after `limit`.
    fn step(&mut self, limit: u64) -> bool {
        let next = self.next_event();
        if next <= limit {
            self.now = next;
            self.settle();
        }
        next <= limit
    }

    pub fn advance(&mut self, until: u64) {
        while self.step(until) {}
        self.now = self.now.max(until);
    }

    /// Lets the line run until nothing more will happen on it.
    pub fn run_out(&mut self) {
        while self.step(NEVER - 1) {}
    }

    /// What `urbnum` gives.
    pub fn transfers_in_all(&self) -> u64 {
        u64::from(self.submitted) + if self.hardware.chatters { self.now / (5 * MS) } else { 0 }
    }
}
