//! `--probe-send`: times the plain ioctl and our drain against the wire.

use nix::sys::signal::{SigHandler, Signal, signal};
use nix::unistd;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::thread::sleep;
use std::time::{Duration, Instant};
use termios_rs_core::port::Port;
use termios_rs_core::posix;
use termios_rs_core::sys::{self, Cancel, Fd, tty};

const SIZES: [u32; 3] = [1, 16, 256];
const ROUNDS: usize = 5;
/// Larger sizes are left out at a speed where they would take longer.
const LONGEST: Duration = Duration::from_millis(400);

extern "C" fn do_nothing(_: libc::c_int) {}

/// Interrupts whatever waits in `seconds`, or with 0, nothing.
#[allow(unsafe_code)]
fn alarm(seconds: u32) {
    // SAFETY: the handler touches nothing. A drain or a close ends even with SA_RESTART.
    let _ = unsafe { signal(Signal::SIGALRM, SigHandler::Handler(do_nothing)) };
    let _ = if seconds == 0 { unistd::alarm::cancel() } else { unistd::alarm::set(seconds) };
}

type Drain = fn(Fd) -> sys::Result;

/// The median time from the write to the drain's return.
fn time(mut file: &File, count: u32, wire: Duration, drain: Drain) -> io::Result<Duration> {
    let (mut times, bytes) = (Vec::new(), vec![b'U'; count as usize]);
    for _ in 0..ROUNDS {
        alarm(2 + wire.as_secs() as u32);
        let start = Instant::now();
        file.write_all(&bytes)?;
        drain(file.as_raw_fd()).map_err(|error| io::Error::from_raw_os_error(error.0))?;
        times.push(start.elapsed());
        // A drain that was early has left bytes in the chip.
        sleep((wire + wire / 16).saturating_sub(start.elapsed()) + Duration::from_millis(3));
    }
    times.sort();
    Ok(times[ROUNDS / 2])
}

fn rows(file: &File, frame: Duration) -> io::Result<String> {
    let mut text =
        format!("{:>5} {:>12} {:>24} {:>24}\n", "Bytes", "Wire time", "Plain ioctl", "termios-rs");
    let milliseconds = |time: Duration| time.as_secs_f64() * 1e3;
    for count in SIZES.into_iter().filter(|&count| count == 1 || frame * count <= LONGEST) {
        let wire = frame * count;
        text += &format!("{count:>5} {:>9.3} ms", milliseconds(wire));
        for drain in [|fd| tty::drain(fd, Cancel::Never), posix::tcdrain] {
            let taken = milliseconds(time(file, count, wire, drain)?);
            text +=
                &format!(" {:>24}", format!("{taken:.3} ms ({:+.3})", taken - milliseconds(wire)));
        }
        text += "\n";
    }
    Ok(text)
}

pub fn compare(file: File) -> Result<String, String> {
    let framing = Port::of(file.as_raw_fd()).framing();
    let frame = framing.ok_or("the port has no speed to send at; set one with stty")?.frame;
    let rows = rows(&file, Duration::from_nanos(frame.0.into()));
    if rows.is_err() {
        let _ = tty::flush(file.as_raw_fd(), libc::TCOFLUSH);
    }
    alarm(1);
    drop(file);
    alarm(0);
    let rows = rows.map_err(|error| match error.kind() {
        io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock => {
            "the test bytes did not leave. Flow control may hold them: see \"Can hang\"".into()
        }
        _ => format!("cannot send the test bytes: {error}"),
    })?;
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    Ok(format!(
        "\ntermios-rs {}, Linux {}, {}\n\
         From the write to the drain's return, the median of {ROUNDS}. In brackets is the time\n\
         beyond the wire's: a minus sign means that the drain was early.\n\n{rows}",
        env!("CARGO_PKG_VERSION"),
        kernel.trim(),
        std::env::consts::ARCH,
    ))
}
