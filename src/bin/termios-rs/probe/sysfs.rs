//! What sysfs says of ports. Nothing here opens one.

use std::fs;
use std::path::{Path, PathBuf};
use termios_rs_core::port::{bridges, drivers, sysfs};

pub fn directory_of(device: u64) -> PathBuf {
    format!("/sys/dev/char/{}:{}", libc::major(device), libc::minor(device)).into()
}

pub fn attribute(tty: &Path, name: &str) -> Option<String> {
    Some(fs::read_to_string(tty.join(name)).ok()?.trim().into())
}

pub fn link_name(link: PathBuf) -> Option<String> {
    Some(fs::read_link(link).ok()?.file_name()?.to_string_lossy().into())
}

fn device(tty: &Path) -> Option<u32> {
    let number = attribute(tty, "dev")?;
    let (major, minor) = number.split_once(':')?;
    Some(libc::makedev(major.parse().ok()?, minor.parse().ok()?) as u32)
}

/// `None` for a terminal with no hardware behind it.
fn summary(tty: &Path) -> Option<String> {
    let uart = attribute(tty, "type").and_then(|kind| kind.parse::<u32>().ok());
    let device = device(tty)?;
    let name = String::from_utf8_lossy(sysfs::driver(device, &mut [0; 256])).into_owned();
    let driver = if name.is_empty() { uart.map(|_| "-".into())? } else { name };
    let kind = match (uart, drivers::adapter_of(driver.as_bytes(), 0)) {
        (Some(0), _) => return None,
        (Some(kind), _) => {
            let fifo = attribute(tty, "xmit_fifo_size").unwrap_or_default();
            let row = drivers::uart_of(kind, &mut |name| name == driver);
            format!("a UART ({}) that states a FIFO of {fifo} bytes", row.name)
        }
        (None, Some(_)) => "a USB adapter".into(),
        (None, None) => match bridges::name(device) {
            Some(chip) => format!("a USB bridge ({chip})"),
            None => "a port whose drain is left to the kernel".into(),
        },
    };
    Some(format!("/dev/{:<12} {driver:<12} {kind}\n", tty.file_name()?.to_string_lossy()))
}

pub fn list() -> Result<String, String> {
    let ttys = fs::read_dir("/sys/class/tty").map_err(|error| {
        format!("cannot list /sys/class/tty: {error}. Mount sysfs, or name a port")
    })?;
    let mut lines = Vec::from_iter(ttys.flatten().filter_map(|entry| summary(&entry.path())));
    lines.sort();
    Ok(if lines.is_empty() { "This machine has no serial port.\n".into() } else { lines.concat() })
}
