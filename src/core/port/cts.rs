//! Does CTS hold the line? A low level alone proves nothing on some adapters.

use super::drivers::CtsSupport;
use super::{Kind, Port, sysfs};
use crate::sys::{inspect, tty};
use libc::{TIOCM_CAR, TIOCM_CTS, TIOCM_DSR, TIOCM_RNG};

const INPUT_LINES: i32 = TIOCM_CTS | TIOCM_DSR | TIOCM_CAR | TIOCM_RNG;

/// What `TIOCMGET` shows of CTS, on a port that has `CRTSCTS` set.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Cts {
    /// It is high, or the driver ignores it.
    Clear,
    /// It is low, and the chip obeys it. With its count of changes from `TIOCGICOUNT`, which is 0
    /// where the driver does not count them.
    Low(u32),
    /// It cannot be read, or reads as low on a chip that may not have reported it or may ignore it.
    Unknown,
}

impl Cts {
    pub fn is_low(self) -> bool {
        matches!(self, Self::Low(_))
    }
}

impl Port {
    /// Reads CTS, and notes for later looks whether the chip has reported its lines.
    pub fn watch_cts(&self) -> Cts {
        let lines = inspect::modem_lines(self.fd).inspect(|&lines| self.note_report(lines));
        lines.map_or(Cts::Unknown, |lines| self.cts_in(lines))
    }

    /// Whether a low CTS holds the line now. It changes nothing.
    pub fn is_held(&self) -> bool {
        inspect::modem_lines(self.fd).is_ok_and(|lines| self.cts_in(lines).is_low())
    }

    /// Notes whether a pl2303 has reported its lines, while they may still be high.
    pub fn note_modem_lines(&self) {
        if self.cts_support() == Some(CtsSupport::OnceReported) {
            self.note_report(inspect::modem_lines(self.fd).unwrap_or(0));
        }
    }

    fn note_report(&self, lines: i32) {
        let is_reported = self.cts_support() == Some(CtsSupport::OnceReported);
        if is_reported && lines & INPUT_LINES != 0 && !self.state().has_reported {
            self.try_change(&mut |state| state.has_reported = true);
        }
    }

    /// `None` for a driver that we do not know.
    fn cts_support(&self) -> Option<CtsSupport> {
        match self.kind {
            Kind::Adapter(driver, _) => Some(driver.cts),
            Kind::Uart(..) => Some(CtsSupport::Seen),
            _ => None,
        }
    }

    fn cts_in(&self, lines: i32) -> Cts {
        let has_reported = || lines & INPUT_LINES != 0 || self.state().has_reported;
        match self.cts_support() {
            _ if lines & TIOCM_CTS != 0 => Cts::Clear,
            None => Cts::Unknown,
            Some(CtsSupport::OnceReported) if !has_reported() => Cts::Unknown,
            Some(CtsSupport::Never) => Cts::Clear,
            Some(CtsSupport::UnlessRs485) if tty::rs485_delay(self.fd).is_some() => Cts::Clear,
            Some(CtsSupport::Since(major, minor)) => match sysfs::linux_version() {
                Some(version) if version < (major, minor) => Cts::Clear,
                Some(_) => self.low(),
                None => Cts::Unknown,
            },
            Some(_) => self.low(),
        }
    }

    fn low(&self) -> Cts {
        Cts::Low(inspect::counts(self.fd).map_or(0, |counts| counts.cts))
    }
}
