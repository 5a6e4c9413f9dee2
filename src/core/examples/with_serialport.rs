//! Sends a message through a port of `serialport`. Usage: with_serialport DEVICE MESSAGE
//!
//! It needs the feature `serialport`.

use std::io::{self, Write};
use std::time::Duration;
use termios_rs_core::Drained;

fn main() -> io::Result<()> {
    let [_, device, message] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: with_serialport DEVICE MESSAGE"));
    };
    // The boxed port that `open` gives does not show its descriptor.
    let port = serialport::new(device, 9600).timeout(Duration::from_secs(10)).open_native()?;
    let mut port = Drained::from_serialport(port);
    port.write_all(message.as_bytes())?;
    port.flush()?;
    println!("{} bytes have left", message.len());
    Ok(())
}
