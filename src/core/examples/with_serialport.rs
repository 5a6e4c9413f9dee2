//! Sends a message through a port of `serialport`. Usage: with_serialport DEVICE MESSAGE
//!
//! It needs the feature `serialport`.

use std::io;
use termios_rs_core::serialport::fd;

fn main() -> io::Result<()> {
    let [_, device, message] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: with_serialport DEVICE MESSAGE"));
    };
    // The boxed port that `open` gives does not show its descriptor.
    let port = serialport::new(device, 9600).open_native()?;
    let taken = termios_rs_core::write(fd(&port), message.as_bytes())?;
    termios_rs_core::drain(fd(&port))?;
    println!("{taken} bytes have left");
    Ok(())
}
