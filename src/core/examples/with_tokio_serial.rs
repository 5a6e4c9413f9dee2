//! Sends a message through a port of `tokio-serial`. Usage: with_tokio_serial DEVICE MESSAGE
//!
//! It needs the feature `tokio-serial`.

use std::io;
use termios_rs_core::tokio_serial::Drained;
use tokio::io::AsyncWriteExt;
use tokio_serial::SerialPortBuilderExt;

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let [_, device, message] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: with_tokio_serial DEVICE MESSAGE"));
    };
    let mut port = Drained::new(tokio_serial::new(device, 9600).open_native_async()?)?;
    // The port's own `flush` would block the runtime in libc's drain.
    port.write_all(message.as_bytes()).await?;
    port.flush().await?;
    println!("{} bytes have left", message.len());
    Ok(())
}
