//! What a port is, and what it holds.

use crate::port::info::{Exactness, Info, PortKind};
use std::io;
use std::os::fd::AsFd;
use std::string::String;
use std::time::Duration;

/// What [`port_info`] has found. That function has an example.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct PortInfo {
    /// The kind of port.
    pub kind: PortKind,
    /// How exact a drain is there.
    pub exactness: Exactness,
    /// The driver's name, if sysfs has it.
    pub driver: Option<String>,
    /// The chip's name, such as `CH343`, if the port is a UART bridge on cdc-acm.
    pub bridge: Option<&'static str>,
    /// The speed in bits a second, if there is a wire and a speed.
    pub baud: Option<u32>,
    /// The time of one character on the wire, if there is a wire and a speed.
    pub frame: Option<Duration>,
    /// The bytes that wait to be read, unless the line discipline hides them.
    pub queued_in: Option<u32>,
    /// The bytes that wait to be sent, without those in the chip.
    pub queued_out: Option<u32>,
    /// Whether a low CTS holds the line.
    pub is_held: bool,
}

/// Describes a terminal. It sends nothing, and changes no setting.
///
/// ```no_run
/// # let port = serial2::SerialPort::open("/dev/ttyUSB0", 9600)?;
/// let info = termios_rs_core::port_info(&port)?;
/// println!("{:?} at {:?} baud drains {:?}", info.kind, info.baud, info.exactness);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// `ENOTTY` if `port` is no terminal, and `EIO` if it has hung up.
pub fn port_info(port: impl AsFd) -> io::Result<PortInfo> {
    super::on(port, Info::of).map(|info| PortInfo {
        kind: info.kind,
        exactness: info.exactness,
        driver: (!info.driver().is_empty()).then(|| String::from_utf8_lossy(info.driver()).into()),
        bridge: info.bridge,
        baud: info.framing.map(|framing| framing.baud),
        frame: info.framing.map(|framing| Duration::from_nanos(framing.frame.0.into())),
        queued_in: info.queued_in,
        queued_out: info.queued_out,
        is_held: info.is_held,
    })
}
