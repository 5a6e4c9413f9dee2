//! Does CTS hold the line? A low level alone proves nothing on some adapters.

#![forbid(unsafe_code)]

use super::drivers::Hold;
use super::record::Flag;
use super::{Kind, Port, sysfs};
use crate::sys::{inspect, tty};
use libc::{TIOCM_CAR, TIOCM_CTS, TIOCM_DSR, TIOCM_RNG};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Cts {
    pub holds: bool,
    /// How often it has changed, where the driver counts that.
    pub changes: Option<u32>,
}

impl Port {
    /// For a port that has `CRTSCTS` set.
    pub fn cts(&self) -> Cts {
        let holds = self.is_held();
        Cts { holds, changes: holds.then(|| Some(inspect::counts(self.fd).ok()?.cts)).flatten() }
    }

    /// Notes whether the chip has reported its lines, while they may still be high.
    pub fn note_modem_lines(&self) {
        if matches!(self.kind, Kind::Adapter(chip, _) if matches!(chip.hold, Hold::OnceReported | Hold::Since(..)))
        {
            self.is_held();
        }
    }

    pub fn is_held(&self) -> bool {
        let Ok(lines) = inspect::modem_lines(self.fd) else {
            return false;
        };
        let is_low = lines & TIOCM_CTS == 0;
        let hold = match self.kind {
            Kind::Adapter(driver, _) => driver.hold,
            Kind::Uart(..) => Hold::Seen,
            // A driver that we do not know may ignore CTS.
            _ => Hold::Never,
        };
        // The driver answers from a copy, so that a write can afford to ask too.
        let by_copy = |is_obeyed: bool| {
            self.record().map(|record| record.set(Flag::CopiesCts, is_obeyed));
            is_low && is_obeyed
        };
        match hold {
            Hold::Never => false,
            Hold::Seen => is_low,
            Hold::UnlessRs485 => is_low && tty::rs485_delay(self.fd).is_none(),
            Hold::Since(major, minor) => by_copy(
                self.record().is_some_and(|it| it.has(Flag::CopiesCts))
                    || sysfs::linux_version() >= Some((major, minor)),
            ),
            Hold::OnceReported => {
                let is_any_high = lines & (TIOCM_CTS | TIOCM_DSR | TIOCM_CAR | TIOCM_RNG) != 0;
                if let Some(record) = self.record().filter(|_| is_any_high) {
                    record.set(Flag::HasReported, true);
                }
                by_copy(is_any_high || self.record().is_some_and(|it| it.has(Flag::HasReported)))
            }
        }
    }
}
