//! Sends a message through a port of `serial2`. Usage: with_serial2 DEVICE MESSAGE

use std::io;

fn main() -> io::Result<()> {
    let [_, device, message] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: with_serial2 DEVICE MESSAGE"));
    };
    let port = serial2::SerialPort::open(device, 9600)?;
    termios_rs_core::write_all(&port, message.as_bytes())?;
    termios_rs_core::drain(&port)?;
    println!("{} bytes have left", message.len());
    Ok(())
}
