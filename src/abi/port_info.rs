//! `termios_rs_port_info` and its structure. Their comments become the C header.

#![allow(non_camel_case_types, dead_code, reason = "the names are for the header")]

use crate::extensions::writable;
use crate::to_c;
use libc::{c_char, c_int, c_longlong, size_t as termios_rs_size_t};
use termios_rs_core::port::info::{Exactness, Info, PortKind};
use termios_rs_core::sys::Errno;

/// The kinds of port: either side of a pty, a UART, a USB adapter whose driver we
/// know, a cdc-acm board, modem or bridge, and any other terminal.
pub const TERMIOS_RS_PORT_PTY: c_int = 1;
pub const TERMIOS_RS_PORT_UART: c_int = 2;
pub const TERMIOS_RS_PORT_ADAPTER: c_int = 3;
pub const TERMIOS_RS_PORT_ACM: c_int = 4;
pub const TERMIOS_RS_PORT_OTHER: c_int = 5;

/// The port shows when its last bit has left, or has no wire.
pub const TERMIOS_RS_DRAIN_EXACT: c_int = 1;
/// The port hides its last characters, so a drain waits as long as they could need.
pub const TERMIOS_RS_DRAIN_PADDED: c_int = 2;
/// The port's chip cannot be asked. A drain is on time if the bytes went through
/// termios_rs_write. Except on cdc-acm, it is also on time if it follows its write at once.
pub const TERMIOS_RS_DRAIN_FORECAST: c_int = 3;
/// The drain is left to the kernel, and may be early or late.
pub const TERMIOS_RS_DRAIN_KERNEL: c_int = 4;

const _: () = assert!(
    PortKind::Pty as c_int == TERMIOS_RS_PORT_PTY
        && PortKind::Uart as c_int == TERMIOS_RS_PORT_UART
        && PortKind::Adapter as c_int == TERMIOS_RS_PORT_ADAPTER
        && PortKind::Acm as c_int == TERMIOS_RS_PORT_ACM
        && PortKind::Other as c_int == TERMIOS_RS_PORT_OTHER
        && Exactness::Exact as c_int == TERMIOS_RS_DRAIN_EXACT
        && Exactness::Padded as c_int == TERMIOS_RS_DRAIN_PADDED
        && Exactness::Forecast as c_int == TERMIOS_RS_DRAIN_FORECAST
        && Exactness::Kernel as c_int == TERMIOS_RS_DRAIN_KERNEL
);

/// The first release's structure is the smallest, and no later one will be larger than `LARGEST`.
const SMALLEST: usize = core::mem::offset_of!(termios_rs_port, bridge);
const LARGEST: usize = 4096;

/// Later releases may add members at the end.
#[repr(C)]
pub struct termios_rs_port {
    /// The time of one character on the wire, or 0 with no wire or no speed.
    pub frame_ns: c_longlong,
    /// One of TERMIOS_RS_PORT_*.
    pub kind: c_int,
    /// One of TERMIOS_RS_DRAIN_*.
    pub exactness: c_int,
    /// The speed, or 0 as for frame_ns.
    pub baud: c_int,
    /// The bytes that wait to be read, or -1 if the line discipline hides them.
    pub queued_in: c_int,
    /// The bytes that wait to be sent, without what the chip holds, or -1 if they are hidden.
    pub queued_out: c_int,
    /// 1 if a low CTS holds the line, and else 0.
    pub is_held: c_int,
    /// The driver's name in sysfs, or an empty string.
    pub driver: [c_char; 32],
    /// The chip's name, such as "CH343", if the port is a UART bridge on cdc-acm, and else
    /// an empty string. Releases before 1.6.0 leave it empty.
    pub bridge: [c_char; 16],
}

/// `name` must be shorter than `N`.
fn c_string<const N: usize>(name: &[u8]) -> [c_char; N] {
    core::array::from_fn(|index| name.get(index).map_or(0, |&byte| byte as c_char))
}

fn describe(info: &Info) -> termios_rs_port {
    let number = |count: u32| c_int::try_from(count).unwrap_or(c_int::MAX);
    termios_rs_port {
        frame_ns: info.framing.map_or(0, |framing| framing.frame.0.into()),
        kind: info.kind as c_int,
        exactness: info.exactness as c_int,
        baud: info.framing.map_or(0, |framing| number(framing.baud)),
        queued_in: info.queued_in.map_or(-1, number),
        queued_out: info.queued_out.map_or(-1, number),
        is_held: info.is_held.into(),
        driver: c_string(info.driver()),
        bridge: c_string(info.bridge.unwrap_or_default().as_bytes()),
    }
}

/// Describes the terminal `fd`, and changes nothing. `size` is sizeof *port. Members
/// that this library does not know are set to 0. Fails with EBADF, ENOTTY, EIO (a
/// hang-up), EINVAL (a size that no release has) or EFAULT.
/// Async-signal-safe; not a cancellation point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn termios_rs_port_info(
    fd: c_int,
    port: *mut termios_rs_port,
    size: termios_rs_size_t,
) -> c_int {
    let fill = || {
        if !(SMALLEST..=LARGEST).contains(&size) {
            return Err(Errno(libc::EINVAL));
        }
        let described = describe(&Info::of(fd)?);
        // SAFETY: the caller gives us `size` bytes, which the kernel has found to be writable.
        unsafe {
            writable(port.cast(), size)?;
            port.cast::<u8>().write_bytes(0, size);
            let known = size.min(size_of_val(&described));
            port.cast::<u8>().copy_from_nonoverlapping((&raw const described).cast(), known);
        }
        Ok(())
    };
    to_c(fill())
}
