//! Sends 200 bytes at 9600 baud through a port, bare or wrapped. Usage: wrapped WAY DEVICE
//!
//! It prints when the flush returned, and the longest time for which the runtime was held, in nanoseconds.

use futures_util::SinkExt;
use std::io::{self, Write};
use std::time::{Duration, Instant};
use termios_rs_core::tokio_serial::Drained;
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio_modbus::prelude::*;
use tokio_serial::SerialPortBuilderExt;
use tokio_util::codec::{BytesCodec, Framed};

static MESSAGE: [u8; 200] = [b'x'; 200];

fn monotonic() -> i64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it fills `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    time.tv_sec * 1_000_000_000 + time.tv_nsec
}

/// Runs `future`, and prints when it ended and how long its longest poll took.
async fn timed<T>(future: impl Future<Output = T>) -> T {
    let (mut future, mut longest) = (std::pin::pin!(future), Duration::ZERO);
    let result = std::future::poll_fn(|context| {
        let start = Instant::now();
        let polled = future.as_mut().poll(context);
        longest = longest.max(start.elapsed());
        polled
    })
    .await;
    println!("{} {}", monotonic(), longest.as_nanos());
    result
}

async fn framed(port: impl AsyncWrite + Unpin) -> io::Result<()> {
    let mut framed = Framed::new(port, BytesCodec::new());
    timed(framed.send(tokio_util::bytes::Bytes::from_static(&MESSAGE))).await
}

fn blocking(mut port: impl Write) -> io::Result<()> {
    port.write_all(&MESSAGE)?;
    // The chip has taken all of it by now, so only the record of writes can tell.
    std::thread::sleep(Duration::from_millis(20));
    port.flush().inspect(|()| println!("{} 0", monotonic()))
}

extern "C" fn ignore(_: libc::c_int) {}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, way, device] = &Vec::from_iter(std::env::args())[..] else {
        return Err("usage: wrapped WAY DEVICE".into());
    };
    let open = || tokio_serial::new(device, 9600).open_native_async();
    match way.as_str() {
        "blocking-bare" => blocking(serial2::SerialPort::open(device, 9600)?)?,
        "blocking" => {
            let period = libc::timeval { tv_sec: 0, tv_usec: 10_000 };
            let timer = libc::itimerval { it_interval: period, it_value: period };
            // SAFETY: the handler does nothing, and the timer is only read.
            unsafe {
                libc::signal(libc::SIGALRM, ignore as *const () as usize);
                libc::setitimer(libc::ITIMER_REAL, &timer, std::ptr::null_mut());
            }
            blocking(termios_rs_core::Drained::new(serial2::SerialPort::open(device, 9600)?))?
        }
        "framed-bare" => framed(open()?).await?,
        "framed" => framed(Drained::new(open()?)?).await?,
        "dropped" => {
            let mut port = Drained::new(open()?)?;
            port.write_all(&MESSAGE).await?;
            let patience = Duration::from_millis(30);
            timed(async { while tokio::time::timeout(patience, port.flush()).await.is_err() {} })
                .await
        }
        _ => {
            let mut client = rtu::attach_slave(Drained::new(open()?)?, Slave(1));
            timed(client.write_single_register(1, 7)).await??
        }
    }
    Ok(())
}
