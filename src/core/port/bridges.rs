//! The cdc-acm devices that are plain UART bridges, and so keep their baud rate. Only their USB IDs tell them
//! from a board with USB of its own, whose baud rate means nothing.

use super::sysfs;

/// Each row has the vendor and the product as a `modalias` in sysfs spells them. WCH's are from the table in its
/// own driver, ch343.c, less the CH9143, which sends over Bluetooth, and the chips that also have a parallel FIFO.
/// Microchip's are from the kernel's hid-ids.h.
const BRIDGES: [(&[u8; 10], &str); 15] = [
    (b"v1A86p55D2", "CH342"),
    (b"v1A86p55D3", "CH343"),
    (b"v1A86p55D4", "CH9102"),
    (b"v1A86p55D5", "CH344"),
    (b"v1A86p55D7", "CH9103"),
    (b"v1A86p55D8", "CH9101"),
    (b"v1A86p55DA", "CH347T"),
    (b"v1A86p55DB", "CH347T"),
    (b"v1A86p55DD", "CH347T"),
    (b"v1A86p55DE", "CH347F"),
    (b"v1A86p55DF", "CH9104"),
    (b"v1A86p55E7", "CH339W"),
    (b"v1A86p55E8", "CH9114"),
    (b"v04D8p00DD", "MCP2221"),
    (b"v04D8p00DF", "MCP2200"),
];

/// The name of the chip, if the cdc-acm port `device` is a bridge.
pub fn name(device: u32) -> Option<&'static str> {
    sysfs::with_file(device, "modalias", &mut [0; 16], |alias| {
        let ids = alias.strip_prefix(b"usb:")?;
        BRIDGES.iter().find(|row| ids.starts_with(row.0)).map(|row| row.1)
    })
}
