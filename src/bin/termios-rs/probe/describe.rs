//! The probe's report, in words, from what `termios_rs_port_info` and the drain itself know.

use super::sysfs;
use std::path::Path;
use termios_rs_core::port::drivers::{Adapter, Quirk, TxEmpty, Uart};
use termios_rs_core::port::info::Info;
use termios_rs_core::port::{Kind, Port};
use termios_rs_core::posix::drain::uart::rts_delay;
use termios_rs_core::sys::tty::{self, Modes};
use termios_rs_core::sys::{inspect, text::Text};
use termios_rs_core::trace::format;

struct Lines(String);

impl Lines {
    fn add(&mut self, label: &str, text: impl AsRef<str>) {
        self.0 += &format!("{:<11}{}\n", format!("{label}:"), text.as_ref());
    }
}

pub fn port(path: &Path, info: &Info) -> String {
    let port = &info.port;
    let (mut lines, modes) = (Lines(String::new()), tty::modes(port.fd).ok());
    lines.add("Port", path.to_string_lossy().escape_debug().to_string());
    modes.inspect(|modes| lines.add("Line", line(port, modes)));
    lines.add("Driver", driver(info));
    let is_left_to_kernel = matches!(port.kind, Kind::Acm | Kind::Other) && info.bridge.is_none();
    match port.kind {
        Kind::Uart(row, serial) => uart(&mut lines, port, &row, serial.fifo),
        Kind::Adapter(row, _) => adapter(&mut lines, row),
        _ if is_left_to_kernel => {
            lines.add("Buffer", "not known");
            lines.add("Drain", "is left to the kernel, which may return before the last bytes have left");
        }
        Kind::Acm => lines.add("Drain", "sleeps for the wire time under the launcher or with termios_rs_write, since the chip cannot be asked; otherwise it is left to the kernel"),
        _ => {
            lines.add("Drain", "never waits, even if the other side has not read the output");
            lines.add("Try", "--flush-keep output, if a flush loses what was written and not drained");
            return lines.0;
        }
    }
    latency(&mut lines, &sysfs::directory_of(port.device.unwrap_or(0).into()).join("device"));
    if let (Some(input), Some(output)) = (info.queued_in, info.queued_out) {
        let hold = if info.is_held { ", and CTS holds the line" } else { "" };
        lines.add("Queued", format!("{input} bytes to be read and {output} to be sent{hold}"));
    }
    lines.add("Can hang", flow_control(port, modes));
    if let Ok(serial) = tty::serial(port.fd) {
        lines.add("Close", closing_wait(serial.closing_wait) + " (closing_wait)");
    }
    if is_left_to_kernel {
        lines.add("Try", "--drain-guard 32chars or more, if the last bytes are cut off");
    }
    lines.add("Try", "--no-hang 200ms, if a drain or a close hangs");
    lines.0
}

fn driver(info: &Info) -> String {
    let kind = match (info.port.kind, info.bridge) {
        (Kind::Uart(row, serial), _) => &format!("a UART of type {}: {}", serial.kind, row.name),
        (Kind::Adapter(..), _) => "a USB adapter",
        (_, Some(chip)) => &format!("a USB bridge: {chip}"),
        (Kind::Acm, _) => "a USB board or modem, whose baud rate may mean nothing",
        (Kind::Other, _) => "neither a UART nor an adapter that termios-rs knows",
        _ => return "pty (a pseudo-terminal, with no wire)".into(),
    };
    let name = if info.driver().is_empty() { b"not named in sysfs" } else { info.driver() };
    format!("{} ({kind})", String::from_utf8_lossy(name))
}

fn latency(lines: &mut Lines, directory: &Path) {
    let Some(timer) = sysfs::attribute(directory, "latency_timer") else { return };
    let (file, quiet) =
        (directory.join("latency_timer"), 2 * timer.parse().unwrap_or(16u32).max(5));
    let delay = format!("the latency timer delays input by up to {timer} ms");
    lines.add("Latency", format!("{delay}; {} sets it", file.display()));
    lines.add("Try", format!("--flush-quiet {quiet}ms, if stale input follows a flush"));
}

fn closing_wait(hundredths: u16) -> String {
    match hundredths {
        0 => "waits without limit for output that is held".into(),
        u16::MAX => "does not wait, so unsent output is lost".into(),
        _ => format!("waits up to {} s for output that is held", f64::from(hundredths) / 100.0),
    }
}

fn line(port: &Port, modes: &Modes) -> String {
    let mut room = [0; 8];
    let mut frame = Text::new(&mut room);
    format::add_frame(&mut frame, modes.control);
    format!("{} baud, {}", port.baud(modes), String::from_utf8_lossy(frame.as_bytes()))
}

fn uart(lines: &mut Lines, port: &Port, row: &Uart, fifo: u32) {
    let size = match fifo {
        0 => "the driver states no size".into(),
        257.. => format!("the driver states {fifo} bytes, which is its DMA buffer"),
        _ => format!("{fifo} bytes, as the driver states it"),
    };
    lines.add("FIFO", size);
    lines.add("Drain", match (row.quirk, row.empty) {
        (Quirk::LosesErrors, _) => "reads the line status only every 2 ms, since that can hide a receive error; never early, and up to 2 ms late",
        (_, TxEmpty::Exact) => "watches the line status, which is exact; never early, and within half a character",
        (_, TxEmpty::OneFrameEarly) => "watches the line status, which may leave out the last character, and waits for one more; never early",
        (_, TxEmpty::IgnoresChip) => "waits for a full FIFO's time, since the driver cannot tell when it is empty; never early",
    });
    if let (Some(delay), Some(framing)) = (tty::rs485_delay(port.fd), port.framing()) {
        let delay = rts_delay(&framing, row.rts, delay).as_nanos() as f64 / 1e6;
        let drop = format!("RTS drops within {delay:.2} ms of the last bit");
        lines.add("RS-485", drop + ", and a drain includes that");
    }
}

fn adapter(lines: &mut Lines, row: &Adapter) {
    let size = match (row.min_buffer, row.max_buffer) {
        (least, most) if least == most => format!("{least} bytes, in the chip"),
        (least, most) => format!("{least} to {most} bytes, in the chip, depending on its model"),
    };
    lines.add("Buffer", size);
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
