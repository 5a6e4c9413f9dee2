//! One RS-485 request on tokio, with RTS switching the transceiver. Usage: rs485_tokio DEVICE REQUEST
//!
//! It needs `termios-rs-core` with the features `tokio` and `serialport`, `serialport` itself, and
//! `tokio` with `macros`, `net`, `rt` and `time`.

use serialport::{SerialPort, TTYPort};
use std::io::{self, Read, Write};
use std::time::Duration;
use termios_rs_core::serialport::fd;
use tokio::io::unix::AsyncFd;
use tokio::time::timeout;

/// Reads until nothing has come for `gap`, and waits up to `first` for the first byte.
async fn listen(port: &mut TTYPort, first: Duration, gap: Duration) -> io::Result<Vec<u8>> {
    #[allow(deprecated, reason = "it is sound for a descriptor that it owns, and in every tokio")]
    let (input, mut heard) = (AsyncFd::new(fd(port).try_clone_to_owned()?)?, Vec::new());
    while let Ok(ready) =
        timeout(if heard.is_empty() { first } else { gap }, input.readable()).await
    {
        ready?.clear_ready();
        let waiting = port.bytes_to_read()?;
        port.take(waiting.into()).read_to_end(&mut heard)?;
    }
    Ok(heard)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    let [_, device, request] = &Vec::from_iter(std::env::args())[..] else {
        return Err(io::Error::other("usage: rs485_tokio DEVICE REQUEST"));
    };
    let (gap, patience) = (Duration::from_millis(20), Duration::from_secs(1));
    let mut port = serialport::new(device, 115_200).open_native()?;

    // Let a late reply to someone else pass, or it would be taken for ours.
    port.write_request_to_send(false)?;
    timeout(patience, listen(&mut port, gap, gap)).await??;

    port.write_request_to_send(true)?;
    // Other tasks run until the last bit has left. Whatever happens, the bus must be freed.
    let send = async {
        termios_rs_core::tokio::write_all(fd(&port), request.as_bytes()).await?;
        termios_rs_core::tokio::drain(fd(&port)).await
    };
    let sent = timeout(patience, send).await;
    port.write_request_to_send(false)?;
    sent??;

    match listen(&mut port, patience, gap).await? {
        reply if reply.is_empty() => Err(io::Error::other("no reply")),
        reply => io::stdout().write_all(&reply),
    }
}
