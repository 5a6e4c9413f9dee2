//! Ports: what kind each is, what it shows, and what has been written to it.

#[cfg(feature = "full")]
pub mod acm;
pub mod allowance;
pub mod backlog;
#[cfg(feature = "full")]
pub mod bridges;
pub mod cts;
#[cfg(feature = "full")]
pub mod descriptors;
pub mod drivers;
#[cfg(feature = "full")]
pub mod echo;
#[cfg(feature = "full")]
pub mod flow;
pub mod frame;
#[cfg(feature = "full")]
pub mod info;
#[cfg(feature = "full")]
pub mod movement;
pub mod pty;
#[cfg_attr(not(feature = "full"), path = "no_record.rs")]
pub mod record;
pub mod state;
pub mod sysfs;
#[cfg(feature = "full")]
pub mod terminals;
#[cfg(feature = "full")]
pub mod traffic;
#[cfg(feature = "full")]
pub mod turns;
mod uart_types;
#[cfg(feature = "full")]
pub mod watch;
#[cfg(feature = "full")]
pub mod write_all;
#[cfg(feature = "full")]
pub mod writes;

use crate::sys::time::now;
use crate::sys::tty::{self, Serial};
use crate::sys::{Errno, Fd, Result, inspect};
use backlog::QueueSample;
use drivers::{Adapter, Uart};

/// Major device numbers.
const BSD_PTY: u32 = 3;
const PTY: u32 = 136;
const CDC_ACM: u32 = 166;
const USB_SERIAL: u32 = 188;

#[derive(Clone, Copy)]
pub enum Kind {
    /// A file that is no terminal, or a terminal that has hung up.
    NoTerminal,
    /// Either side of one. The kernel's drain never waits there.
    Pty,
    Uart(Uart, Serial),
    /// A USB adapter that is in the table, and what its queue held when the call began.
    Adapter(&'static Adapter, QueueSample),
    /// cdc-acm, which may have no wire behind it.
    Acm,
    /// Its baud rate may mean nothing, so only the kernel can tell when it has drained.
    Other,
}

/// What has become of a descriptor since it was found to be a port.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Open,
    HungUp,
    /// Another thread has closed it, or has put another file at its number.
    Closed,
}

#[derive(Clone, Copy)]
pub struct Port {
    pub fd: Fd,
    pub device: Option<u32>,
    pub kind: Kind,
}

impl Port {
    /// Asked at each call, since a descriptor may be reused. A pty costs one system call.
    pub fn of(fd: Fd) -> Self {
        let Ok(device) = inspect::device(fd) else {
            return Self { fd, device: None, kind: Kind::NoTerminal };
        };
        let kind = match major(device) {
            PTY | BSD_PTY => Kind::Pty,
            USB_SERIAL => adapter(fd, device),
            // Older kernels make up a UART's description for it.
            CDC_ACM => Kind::Acm,
            _ => uart(fd, device).unwrap_or(Kind::Other),
        };
        Self { fd, device: Some(device), kind }
    }

    /// `TIOCGDEV`. `TIOCOUTQ` would not do, since a socket answers that too.
    pub fn presence(&self) -> Presence {
        match tty::device(self.fd) {
            Ok(device) if Some(device) == self.device => Presence::Open,
            Err(Errno(libc::EIO)) => Presence::HungUp,
            _ => Presence::Closed,
        }
    }

    /// The same port, with what an adapter's queue holds now.
    pub fn sampled_again(&self) -> Self {
        match self.kind {
            Kind::Adapter(chip, _) => Self { kind: Kind::Adapter(chip, sample(self.fd)), ..*self },
            _ => *self,
        }
    }

    /// Whether output may have to wait for a wire.
    pub fn is_serial(&self) -> bool {
        !matches!(self.kind, Kind::NoTerminal | Kind::Pty)
    }
}

fn major(device: u32) -> u32 {
    device >> 8 & 0xFFF
}

/// False for ptys, their multiplexer and the virtual consoles.
pub fn has_wire(device: u32) -> bool {
    let is_pty =
        matches!((major(device), libc::minor(device.into())), (2 | BSD_PTY | PTY, _) | (5, 2));
    !is_pty && !is_virtual_console(device)
}

pub fn is_virtual_console(device: u32) -> bool {
    major(device) == 4 && libc::minor(device.into()) < 64
}

/// This comes before any look at the line status, at which rfcomm logs an error.
fn uart(fd: Fd, device: u32) -> Result<Kind> {
    let serial = tty::serial(fd)?;
    if serial.kind == 0 {
        return Ok(Kind::Other);
    }
    let mut is_named = |name: &str| sysfs::driver(device, &mut [0; 256]) == name.as_bytes();
    Ok(Kind::Uart(drivers::uart_of(serial.kind, &mut is_named), serial))
}

/// The clock comes first, so that no look of another thread's that saw less can bear an earlier time.
fn sample(fd: Fd) -> QueueSample {
    QueueSample { time: now(), queued: tty::queued_out(fd).unwrap_or(0) }
}

fn adapter(fd: Fd, device: u32) -> Kind {
    // First of all: bytes leave the queue as soon as the bus has delivered them.
    let first = sample(fd);
    state::reset_if_replugged(fd, device);
    let baud_base = tty::serial(fd).map_or(0, |serial| serial.baud_base);
    let row = drivers::adapter_of(sysfs::driver(device, &mut [0; 256]), baud_base);
    row.map_or(Kind::Other, |row| Kind::Adapter(row, first))
}
