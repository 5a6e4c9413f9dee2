//! Sends a message through a port of `serial2-tokio`. Usage: with_serial2_tokio DEVICE MESSAGE
//!
//! It needs the feature `tokio`.

use std::os::unix::fs::OpenOptionsExt;
use std::{fs::File, io};

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let [_, device, message] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: with_serial2_tokio DEVICE MESSAGE"));
    };
    // The port is for settings and reads. It hides its descriptor, so we open a second one to write.
    let _port = serial2_tokio::SerialPort::open(device, 9600)?;
    let flags = libc::O_NOCTTY | libc::O_NONBLOCK;
    let output = File::options().write(true).custom_flags(flags).open(device)?;
    termios_rs_core::tokio::write_all(&output, message.as_bytes()).await?;
    termios_rs_core::tokio::drain(&output).await?;
    println!("{} bytes have left", message.len());
    Ok(())
}
