//! Does CTS hold the line? A low level alone proves nothing on some adapters.

#![forbid(unsafe_code)]

use super::drivers::Hold;
use super::record::{Flag, Record};
use super::{Kind, Port, sysfs};
use crate::sys::inspect;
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
        Cts { holds, changes: holds.then(|| inspect::cts_changes(self.fd).ok()).flatten() }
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
        match hold {
            Hold::Never => false,
            Hold::Seen => is_low,
            Hold::Since(major, minor) => is_low && sysfs::linux_version() >= Some((major, minor)),
            Hold::OnceReported => {
                let record = Record::of(self);
                let is_any_high = lines & (TIOCM_CTS | TIOCM_DSR | TIOCM_CAR | TIOCM_RNG) != 0;
                if let Some(record) = record.filter(|_| is_any_high) {
                    record.set(Flag::HasReported, true);
                }
                is_low && (is_any_high || record.is_some_and(|it| it.has(Flag::HasReported)))
            }
        }
    }
}
