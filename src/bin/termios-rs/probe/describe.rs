//! The probe's report, in words, from what `termios_rs_port_info` and the drain itself know.

use super::sysfs;
use std::path::Path;
use termios_rs_core::port::drivers::{Adapter, Quirk, TxEmpty, Uart};
use termios_rs_core::port::info::Info;
use termios_rs_core::port::{Kind, Port};
use termios_rs_core::posix::drain::uart::rts_delay;
use termios_rs_core::sys::inspect;
use termios_rs_core::sys::text::Text;
use termios_rs_core::sys::tty::{self, Modes, Serial};
use termios_rs_core::trace::format;

const AGAINST_HANGS: &str = "--no-hang 200ms, if a drain or a close hangs";

struct Lines(String);

impl Lines {
    fn add(&mut self, label: &str, text: impl AsRef<str>) {
        self.0 += &format!("{:<11}{}\n", format!("{label}:"), text.as_ref());
    }
}

pub fn port(path: &Path, info: &Info) -> String {
    let port = &info.port;
    let directory = sysfs::directory_of(port.device.unwrap_or(0).into());
    let (mut lines, modes) = (Lines(String::new()), tty::modes(port.fd).ok());
    let name = if info.driver().is_empty() {
        "not named in sysfs".into()
    } else {
        String::from_utf8_lossy(info.driver())
    };
    let driver = |kind: &str| format!("{name} ({kind})");
    lines.add("Port", path.to_string_lossy().escape_debug().to_string());
    if let Some(modes) = &modes {
        lines.add("Line", line(port, modes));
    }
    let flag = match &port.kind {
        Kind::Uart(row, serial) => {
            lines.add("Driver", driver(&format!("a UART of type {}: {}", serial.kind, row.name)));
            uart(&mut lines, port, row, serial);
            None
        }
        Kind::Adapter(row, _) => {
            lines.add("Driver", driver("a USB adapter"));
            adapter(&mut lines, row);
            None
        }
        Kind::Acm if info.bridge.is_some() => {
            lines.add(
                "Driver",
                driver(&format!("a USB bridge: {}", info.bridge.unwrap_or_default())),
            );
            lines.add("Drain", "sleeps for the wire time under the launcher or with termios_rs_write, since the chip cannot be asked; otherwise it is left to the kernel");
            None
        }
        Kind::Acm | Kind::Other => {
            let is_acm = matches!(port.kind, Kind::Acm);
            lines.add(
                "Driver",
                driver(match is_acm {
                    true => "a USB board or modem, whose baud rate may mean nothing",
                    false => "neither a UART nor an adapter that termios-rs knows",
                }),
            );
            lines.add("Buffer", "not known");
            lines.add(
                "Drain",
                "is left to the kernel, which may return before the last bytes have left",
            );
            Some("--drain-guard 32chars or more, if the last bytes are cut off")
        }
        Kind::Pty | Kind::NoTerminal => {
            lines.add("Driver", "pty (a pseudo-terminal, with no wire)");
            lines.add("Drain", "never waits, even if the other side has not read the output");
            lines.add(
                "Try",
                "--flush-keep output, if a flush loses what was written and not drained",
            );
            return lines.0;
        }
    };
    if let Some(timer) = sysfs::attribute(&directory, "device/latency_timer") {
        let file = directory.join("device/latency_timer");
        lines.add(
            "Latency",
            format!(
                "the latency timer delays input by up to {timer} ms; {} sets it",
                file.display()
            ),
        );
        let quiet = 2 * timer.parse::<u32>().unwrap_or(16).max(5);
        lines.add("Try", format!("--flush-quiet {quiet}ms, if stale input follows a flush"));
    }
    if let (Some(input), Some(output)) = (info.queued_in, info.queued_out) {
        let hold = if info.is_held { ", and CTS holds the line" } else { "" };
        lines.add("Queued", format!("{input} bytes to be read and {output} to be sent{hold}"));
    }
    lines.add("Can hang", flow_control(port, modes));
    if let Ok(serial) = tty::serial(port.fd) {
        lines.add(
            "Close",
            match serial.closing_wait {
                0 => "waits without limit for output that is held (closing_wait)".into(),
                u16::MAX => "does not wait, so unsent output is lost (closing_wait)".into(),
                time => format!(
                    "waits up to {} s for output that is held (closing_wait)",
                    f64::from(time) / 100.0
                ),
            },
        );
    }
    flag.into_iter().chain([AGAINST_HANGS]).for_each(|flag| lines.add("Try", flag));
    lines.0
}

fn line(port: &Port, modes: &Modes) -> String {
    let mut room = [0; 8];
    let mut frame = Text::new(&mut room);
    format::add_frame(&mut frame, modes.control);
    format!("{} baud, {}", port.baud(modes), String::from_utf8_lossy(frame.as_bytes()))
}

fn uart(lines: &mut Lines, port: &Port, row: &Uart, serial: &Serial) {
    lines.add(
        "FIFO",
        match serial.fifo {
            0 => "the driver states no size".into(),
            size @ 257.. => format!("the driver states {size} bytes, which is its DMA buffer"),
            size => format!("{size} bytes, as the driver states it"),
        },
    );
    lines.add("Drain", match (row.quirk, row.empty) {
        (Quirk::LosesErrors, _) => "reads the line status only every 2 ms, since that can hide a receive error; never early, and up to 2 ms late",
        (_, TxEmpty::Exact) => "watches the line status, which is exact; never early, and within half a character",
        (_, TxEmpty::OneFrameEarly) => "watches the line status, which may leave out the last character, and waits for one more; never early",
        (_, TxEmpty::IgnoresChip) => "waits for a full FIFO's time, since the driver cannot tell when it is empty; never early",
    });
    if let (Some(delay), Some(framing)) = (tty::rs485_delay(port.fd), port.framing()) {
        let delay = rts_delay(&framing, row.rts, delay).as_nanos() as f64 / 1e6;
        lines.add(
            "RS-485",
            format!("RTS drops within {delay:.2} ms of the last bit, and a drain includes that"),
        );
    }
}

fn adapter(lines: &mut Lines, row: &Adapter) {
    lines.add(
        "Buffer",
        match row.min_buffer == row.max_buffer {
            true => format!("{} bytes, in the chip", row.min_buffer),
            false => {
                format!(
                    "{} to {} bytes, in the chip, depending on its model",
                    row.min_buffer, row.max_buffer
                )
            }
        },
    );
    lines.add("Drain", match row.empty {
        TxEmpty::Exact => "sleeps for the wire time and then asks the chip; never early, and usually within 1 ms",
        TxEmpty::OneFrameEarly => "sleeps for the wire time, asks the chip, and waits for one more character; never early",
        TxEmpty::IgnoresChip => "sleeps for the wire time, since the chip cannot be asked; on time under the launcher or with termios_rs_write",
    });
}

fn flow_control(port: &Port, modes: Option<Modes>) -> String {
    let Some(modes) = modes else {
        return "unknown, since the line discipline hides the modes".into();
    };
    let cts = match inspect::clear_to_send(port.fd) {
        Ok(true) => "which is on now",
        Ok(false) => "which is off now",
        Err(_) => "which cannot be read",
    };
    let causes = [
        matches!(port.kind, Kind::Acm)
            .then(|| "the device can stop reading, even with flow control off".into()),
        (modes.control & libc::CRTSCTS != 0)
            .then(|| format!("RTS/CTS flow control waits for CTS, {cts}")),
        (modes.input & libc::IXON != 0)
            .then(|| "XON/XOFF flow control stops at a received Ctrl-S".into()),
    ];
    let causes = Vec::from_iter(causes.into_iter().flatten());
    if causes.is_empty() {
        "not as it is set, since flow control is off".into()
    } else {
        causes.join("; ")
    }
}
