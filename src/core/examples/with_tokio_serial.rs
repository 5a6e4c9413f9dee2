//! Sends a message through a port of `tokio-serial`. Usage: with_tokio_serial DEVICE MESSAGE
//!
//! It needs the feature `tokio-serial`.

use std::io;
use termios_rs_core::tokio_serial::fd;
use tokio_serial::SerialPortBuilderExt;

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let [_, device, message] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: with_tokio_serial DEVICE MESSAGE"));
    };
    let port = tokio_serial::new(device, 9600).open_native_async()?;
    // The port's own `flush` would block the runtime in libc's drain.
    termios_rs_core::tokio::write_all(fd(&port), message.as_bytes()).await?;
    termios_rs_core::tokio::drain(fd(&port)).await?;
    println!("{} bytes have left", message.len());
    Ok(())
}
