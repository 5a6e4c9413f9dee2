//! The functions by which a program reaches us, as the trace and `--inject` name them.

use super::value::is_one_of;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Function {
    Tcdrain,
    Tcflush,
    Ioctl,
    Tcsetattr,
    Tcsendbreak,
    Close,
    Fclose,
    Dup2,
    Exit,
    DrainTimeout,
    DrainStall,
    DrainPoll,
    FlushQuiet,
    Send,
    /// These two are traced only from the background.
    Tcflow,
    Tcsetpgrp,
    /// No function, but a record of a terminal's state.
    Port,
    /// Reads, writes and polls are traced only under `--trace-evidence`.
    Read,
    Write,
    Poll,
}

use Function::*;

impl Function {
    /// Our own functions obey only their arguments.
    pub const INJECTABLE: [Self; 9] =
        [Tcdrain, Tcflush, Ioctl, Tcsetattr, Tcsendbreak, Close, Fclose, Dup2, Exit];
    /// What `all` means in a rule.
    pub const ALL_BITS: u16 = Tcdrain.bit() | Tcflush.bit();

    /// Those that may drain.
    pub const DRAIN_BITS: u16 = Tcdrain.bit() | Ioctl.bit() | Tcsetattr.bit() | Tcsendbreak.bit();

    /// It is 0 for a function that no rule can name.
    pub const fn bit(self) -> u16 {
        if (self as usize) < Self::INJECTABLE.len() { 1 << self as u16 } else { 0 }
    }

    pub fn closes(self) -> bool {
        matches!(self, Close | Fclose | Dup2 | Exit)
    }

    pub fn name(self) -> &'static str {
        match self {
            Tcdrain => "tcdrain",
            Tcflush => "tcflush",
            Ioctl => "ioctl",
            Tcsetattr => "tcsetattr",
            Tcsendbreak => "tcsendbreak",
            Close => "close",
            Fclose => "fclose",
            Dup2 => "dup2",
            Exit => "exit",
            DrainTimeout => "termios_rs_drain_timeout",
            DrainStall => "termios_rs_drain_stall",
            DrainPoll => "termios_rs_drain_poll",
            FlushQuiet => "termios_rs_flush_quiet",
            Send => "termios_rs_send",
            Tcflow => "tcflow",
            Tcsetpgrp => "tcsetpgrp",
            Port => "port",
            Read => "read",
            Write => "write",
            Poll => "poll",
        }
    }

    pub fn bits_named(word: &[u8]) -> Option<u16> {
        let named = Self::INJECTABLE.into_iter().find(|it| is_one_of(word, it.name()));
        named.map(Self::bit).or(is_one_of(word, "all").then_some(Self::ALL_BITS))
    }
}
