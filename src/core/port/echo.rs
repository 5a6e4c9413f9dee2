//! For `--flush-echo`: the echo that a terminal owes after a write. The writing thread reads it back, unless
//! another thread is in a `read`. That one then gets it, and drops it in the writer's place.

use crate::sys::time::{AtomicInstant, Instant};
use crate::sys::tty::Modes;
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU32, Ordering::SeqCst};

/// So much of an echo is compared, and the rest is only counted. No Modbus RTU frame is longer.
const COMPARED: usize = 256;
/// Stands in `length` until the write has returned, and it is known which bytes the kernel took.
const UNKNOWN: u32 = u32::MAX;

pub struct Echo {
    /// When the echo must have come. It is [`Instant::BOOT`] while none is owed.
    until: AtomicInstant,
    expected: [AtomicU8; COMPARED],
    length: AtomicU32,
    heard: AtomicU32,
    differs: AtomicBool,
    /// The thread that wrote last, and whether it is reading a byte back just now.
    pub writer: AtomicI32,
    pub is_reading_back: AtomicBool,
    /// Whether we have taken input that a `poll` may have told another thread of.
    pub has_taken_input: AtomicBool,
    /// Whether a whole echo has ever come, and whether the latest was bad or late.
    pub has_echoed: AtomicBool,
    pub has_failed: AtomicBool,
    /// Whether stderr has told of a bad echo, and of modes that do not suit the cure.
    pub was_failure_told: AtomicBool,
    pub was_unsuitable: AtomicBool,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum State {
    /// The write has yet to return.
    Unknown,
    Owed,
    Whole,
    Differs,
    Late,
}

impl Echo {
    pub(super) fn reset(&self) {
        self.until.store(Instant::BOOT);
        self.has_echoed.store(false, SeqCst);
        self.has_failed.store(false, SeqCst);
        self.was_failure_told.store(false, SeqCst);
        self.was_unsuitable.store(false, SeqCst);
    }

    /// A wrong flag is to cost one reply, so the cure is off once the very first echo has failed.
    pub fn is_off(&self) -> bool {
        self.has_failed.load(SeqCst) && !self.has_echoed.load(SeqCst)
    }

    /// Before a write, whose echo may come before it returns.
    pub fn announce(&self, until: Instant) {
        self.until.store(until);
        self.length.store(UNKNOWN, SeqCst);
        self.heard.store(0, SeqCst);
        self.differs.store(false, SeqCst);
    }

    /// After the write.
    pub fn expect(&self, bytes: impl Iterator<Item = u8>, until: Instant) {
        let store = |(index, byte)| {
            self.expected.get(index).inspect(|it: &&AtomicU8| it.store(byte, SeqCst))
        };
        let length = bytes.enumerate().map(store).fold(0, |sum: u32, _| sum.saturating_add(1));
        self.until.store(until);
        self.length.store(length.min(UNKNOWN - 1), SeqCst);
    }

    pub fn heard(&self) -> u32 {
        self.heard.load(SeqCst)
    }

    pub fn state(&self, time: Instant) -> State {
        match self.length.load(SeqCst) {
            _ if self.differs.load(SeqCst) => State::Differs,
            length if length == self.heard() => State::Whole,
            _ if time >= self.until.load(time) => State::Late,
            UNKNOWN => State::Unknown,
            _ => State::Owed,
        }
    }

    /// Whether the input that a thread has just read begins with the echo. If it is too late for that, the program
    /// gets this input, so nothing more must be read back.
    pub fn is_owed_by_a_read(&self, time: Instant) -> bool {
        let state = self.state(time);
        self.differs.fetch_or(state == State::Late, SeqCst);
        state == State::Owed
    }

    /// Takes in a byte that was read, and returns whether it is the next of the echo.
    pub fn hear(&self, byte: u8) -> bool {
        let heard = self.heard();
        if heard >= self.length.load(SeqCst) || self.differs.load(SeqCst) {
            return false;
        }
        let agrees = self.expected.get(heard as usize).is_none_or(|it| it.load(SeqCst) == byte);
        self.differs.store(!agrees, SeqCst);
        self.heard.store(heard + u32::from(agrees), SeqCst);
        agrees
    }
}

/// What a `read` gives for one received `byte` under these `modes`, which lack `ICANON`: no byte, one or two.
pub fn as_delivered(byte: u8, modes: &Modes) -> impl Iterator<Item = u8> + use<> {
    use libc::{VINTR, VQUIT, VSTART, VSTOP, VSUSP};
    let has = |flag| modes.input & flag != 0;
    let data_bits =
        if has(libc::ISTRIP) { 7 } else { 8 }.min(5 + (modes.control & libc::CSIZE) / libc::CS6);
    let byte = byte & (0xFF >> (8 - data_bits));
    let is_lowered = has(libc::IUCLC) && modes.local & libc::IEXTEN != 0;
    let byte = if is_lowered { byte.to_ascii_lowercase() } else { byte };
    // A control character of 0 is disabled.
    let is_any =
        |names: &[usize]| byte != 0 && names.iter().any(|&name| modes.character(name) == byte);
    let (delivered, count) = match byte {
        _ if has(libc::IXON) && is_any(&[VSTART, VSTOP]) => (byte, 0),
        _ if modes.local & libc::ISIG != 0 && is_any(&[VINTR, VQUIT, VSUSP]) => (byte, 0),
        b'\r' if has(libc::IGNCR) => (byte, 0),
        b'\r' if has(libc::ICRNL) => (b'\n', 1),
        b'\n' if has(libc::INLCR) => (b'\r', 1),
        0xFF if has(libc::PARMRK) => (byte, 2),
        _ => (byte, 1),
    };
    core::iter::repeat_n(delivered, count)
}
