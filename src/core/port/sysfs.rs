//! What sysfs and procfs say of a port. A container may lack either.

use crate::sys::text::{Text, stat_fields, whole};
use crate::sys::{file, signal};
use core::ffi::CStr;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

fn path<'a>(device: u32, name: &str, room: &'a mut [u8; 64]) -> Option<&'a CStr> {
    let mut path = Text::new(room);
    path.add("/sys/dev/char/").number(super::major(device)).add(":");
    path.number(libc::minor(device.into())).add("/device/").add(name);
    path.into_c_str()
}

/// The name of the port's driver, which is empty if it is not known. `room` is for the path of that driver.
pub fn driver(device: u32, room: &mut [u8; 256]) -> &[u8] {
    let link =
        |name, room: &mut [u8]| Some(file::link_at(path(device, name, &mut [0; 64])?, room)?.len());
    let mut length = link("driver", room).unwrap_or(0);
    // From Linux 6.5, two devices of the serial core stand between a UART and its hardware.
    if room.get(..length).is_some_and(|target| target.ends_with(b"/port")) {
        length = link("../../driver", room).unwrap_or(0);
    }
    let target = room.get(..length).unwrap_or_default();
    target.rsplit(|&byte| byte == b'/').next().unwrap_or_default()
}

/// Shows `body` the start of one of the device's files.
pub(super) fn with_file<T>(
    device: u32,
    name: &str,
    buffer: &mut [u8],
    body: impl FnOnce(&[u8]) -> Option<T>,
) -> Option<T> {
    let mut room = [0; 64];
    body(signal::with_blocked(|_| file::start_of(path(device, name, &mut room)?, buffer))?)
}

/// How many transfers the port's USB device has been given. usb-serial adds a level to the path.
pub fn usb_transfers(device: u32) -> Option<u32> {
    let number = |text: &[u8]| whole(text.trim_ascii()).map(|count| count as u32);
    ["../urbnum", "../../urbnum"].iter().find_map(|it| with_file(device, it, &mut [0; 16], number))
}

/// The size of the packets that a cdc-acm port's data goes out in.
pub fn acm_packet(device: u32) -> Option<u32> {
    with_file(device, "../descriptors", &mut [0; 512], |mut rest| {
        let mut is_data = false;
        loop {
            let (descriptor, more) = rest.split_at_checked((*rest.first()?).max(2).into())?;
            match *descriptor {
                [_, 4, _, _, _, class, ..] => is_data = class == 10,
                // A bulk endpoint, whose address shows that it leads out.
                [_, 5, ..0x80, 2, low, high, ..] if is_data => {
                    return Some(u16::from_le_bytes([low, high]).into());
                }
                _ => {}
            }
            rest = more;
        }
    })
}

/// The number of the process's controlling terminal, which is 0 if it has none.
pub fn controlling_terminal() -> Option<u32> {
    signal::with_blocked(|_| {
        let mut room = [0; 128];
        let stat = file::start_of(c"/proc/self/stat", &mut room)?;
        stat_fields(stat).nth(4).and_then(whole).map(|device| device as u32)
    })
}

/// The first two numbers of the kernel's version. A plain drain asks for them, and may not block signals. So
/// they are read once, which leaves a handler only that one chance to jump away from an open descriptor.
pub fn linux_version() -> Option<(u16, u16)> {
    static VERSION: AtomicU32 = AtomicU32::new(0);
    if VERSION.load(Relaxed) == 0 {
        let mut room = [0; 16];
        let release = file::start_of(c"/proc/sys/kernel/osrelease", &mut room)?;
        let mut numbers = release.split(|byte| !byte.is_ascii_digit()).map(whole);
        VERSION.store((numbers.next()?? << 16 | numbers.next()??) as u32, Relaxed);
    }
    let version = VERSION.load(Relaxed);
    Some(((version >> 16) as u16, version as u16))
}
