//! What sysfs and procfs say of a port. A container may lack either.

#![forbid(unsafe_code)]

use crate::sys::text::{Text, whole};
use crate::sys::{file, signal};
use core::ffi::CStr;

fn path<'a>(device: u32, name: &str, room: &'a mut [u8; 64]) -> Option<&'a CStr> {
    let mut path = Text::new(room);
    path.add("/sys/dev/char/").number(super::major(device)).add(":");
    path.number(libc::minor(device.into())).add("/device/").add(name);
    path.into_c_str()
}

/// Shows `body` the name of the port's driver, which is empty if it is not known.
pub fn with_driver<T>(device: u32, body: impl FnOnce(&[u8]) -> T) -> T {
    let mut link = [0; 256];
    // From Linux 6.5, two devices of the serial core stand between a UART and its hardware.
    for name in ["driver", "../../driver"] {
        let mut room = [0; 64];
        let target = path(device, name, &mut room).and_then(|it| file::link_at(it, &mut link));
        match target.and_then(|target| target.rsplit(|&byte| byte == b'/').next()) {
            Some(b"port") => {}
            name => return body(name.unwrap_or_default()),
        }
    }
    body(b"")
}

/// Whether a cdc-acm port is on a high-speed USB device.
pub fn is_high_speed(device: u32) -> bool {
    signal::holding(|_| {
        let (mut room, mut speed) = ([0; 64], [0; 8]);
        path(device, "../speed", &mut room).and_then(|it| file::start_of(it, &mut speed))
            == Some(b"480\n")
    })
}

/// The first two numbers of the kernel's version.
pub fn linux_version() -> Option<(u64, u64)> {
    signal::holding(|_| {
        let mut room = [0; 16];
        let release = file::start_of(c"/proc/sys/kernel/osrelease", &mut room)?;
        let mut numbers = release.split(|byte| !byte.is_ascii_digit()).map(whole);
        numbers.next()?.zip(numbers.next()?)
    })
}
