//! All that a caller may want to know of a port, as `--probe` and `termios_rs_port_info` tell it.

use super::drivers::TxEmpty;
use super::frame::Framing;
use super::{Kind, Port, acm, bridges, sysfs};
use crate::sys::{Errno, Fd, Result, inspect, text::Text, tty};

/// The room for a driver's name, with the zero byte that ends it.
pub const NAME: usize = 32;

/// What kind of terminal a descriptor is. [`port_info`](crate::port_info) has an example.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum PortKind {
    /// Either side of a pseudo-terminal, which has no wire.
    Pty = 1,
    /// A UART under the kernel's serial core.
    Uart,
    /// A USB adapter whose driver we know.
    Adapter,
    /// A cdc-acm board or modem, whose baud rate may mean nothing, or a UART bridge on that driver.
    Acm,
    /// Any other terminal.
    Other,
}

/// How exact a drain is on a port. [`port_info`](crate::port_info) has an example.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum Exactness {
    /// The port shows when its last bit has left, or has no wire.
    Exact = 1,
    /// The port hides its last characters, so a drain waits as long as they could need.
    Padded,
    /// The chip cannot be asked. A drain is on time if we have seen the write. Except on cdc-acm, it is
    /// also on time if it follows its write at once.
    Forecast,
    /// The drain is left to the kernel, and may be early or late.
    Kernel,
}

#[derive(Clone, Copy)]
pub struct Info {
    pub port: Port,
    pub kind: PortKind,
    pub exactness: Exactness,
    driver: [u8; NAME],
    /// The chip's name, if the port is a UART bridge on cdc-acm.
    pub bridge: Option<&'static str>,
    /// `None` on a pty, at 0 baud, and under a line discipline that hides the modes.
    pub framing: Option<Framing>,
    pub queued_in: Option<u32>,
    pub queued_out: Option<u32>,
    pub is_held: bool,
}

impl Info {
    pub fn of(fd: Fd) -> Result<Self> {
        let (port, mut driver) = (Port::of(fd), [0; NAME]);
        let framing = port.is_serial().then(|| port.framing()).flatten();
        let bridge = port.device.filter(|_| matches!(port.kind, Kind::Acm)).and_then(bridges::name);
        let (kind, exactness) = match port.kind {
            Kind::NoTerminal => return Err(tty::normalize_errno(fd, Errno(libc::ENOTTY))),
            Kind::Pty => (PortKind::Pty, Exactness::Exact),
            Kind::Uart(row, _) if row.empty == TxEmpty::Exact => (PortKind::Uart, Exactness::Exact),
            Kind::Uart(..) => (PortKind::Uart, Exactness::Padded),
            Kind::Adapter(row, _) => match row.empty {
                TxEmpty::Exact => (PortKind::Adapter, Exactness::Exact),
                TxEmpty::OneFrameEarly => (PortKind::Adapter, Exactness::Padded),
                TxEmpty::IgnoresChip => (PortKind::Adapter, Exactness::Forecast),
            },
            Kind::Acm if bridge.is_some() => (PortKind::Acm, Exactness::Forecast),
            Kind::Acm => (PortKind::Acm, Exactness::Kernel),
            Kind::Other => (PortKind::Other, Exactness::Kernel),
        };
        if let Some(device) = port.device.filter(|_| port.is_serial()) {
            let room = driver.get_mut(..NAME - 1).unwrap_or_default();
            Text::new(room).bytes(sysfs::driver(device, &mut [0; 256]));
        }
        let has_no_speed = port.is_serial() && framing.is_none();
        let exactness = if has_no_speed { Exactness::Kernel } else { exactness };
        let (queued_in, queued_out) = (inspect::queued_in(fd).ok(), acm::queued_bytes(&port).ok());
        let is_held = framing.is_some_and(|it| it.cts_flow) && port.is_held();
        Ok(Self { port, kind, exactness, driver, bridge, framing, queued_in, queued_out, is_held })
    }

    /// The driver's name in sysfs, which is empty if it has none.
    pub fn driver(&self) -> &[u8] {
        self.driver.split(|&byte| byte == 0).next().unwrap_or_default()
    }
}
