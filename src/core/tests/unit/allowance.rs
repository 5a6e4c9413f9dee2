use termios_rs_core::port::allowance::Flow::{CtsLow, Free, Held, MayBeSlowed, Stopped};
use termios_rs_core::port::allowance::{Output, Transmitter, allowance};
use termios_rs_core::port::drivers;
use termios_rs_core::port::frame::Frame;
use termios_rs_core::sys::time::Span;

#[test]
fn each_port_and_flow_has_its_allowance() {
    let with_fifo = |kind, size| Transmitter::Uart(drivers::uart_of(kind, &mut |_| false), size);
    let uart = |kind| with_fifo(kind, 16);
    let adapter = |name: &str| {
        Transmitter::Adapter(drivers::adapter_of(name.as_bytes(), 24_000_000).unwrap())
    };
    let acm = |unsent, recorded| Transmitter::Acm {
        transfer: 1280,
        unsent,
        recorded: Span::millis(recorded),
    };
    let (uart_16550, stm32, cp210x) = (uart(4), uart(113), adapter("cp210x"));
    // The transmitter, the baud rate, the queue, all that can be unsent, the flow and the milliseconds.
    for (transmitter, baud, queued, at_most, flow, millis) in [
        (uart_16550, 9600, 0, None, Free, 277),
        (uart_16550, 9600, 100, Some(100), Free, 384),
        (stm32, 9600, 0, None, Free, 4677),
        (stm32, 9600, 100, None, Held, 18),
        (with_fifo(4, 128), 9600, 100, None, Held, 69),
        (stm32, 9600, 100, None, Stopped, 0),
        (stm32, 9600, 0, Some(100), CtsLow, 1000),
        (cp210x, 115_200, 0, Some(8), Free, 157),
        (cp210x, 115_200, 3000, None, Free, 249),
        (cp210x, 115_200, 3000, Some(4000), MayBeSlowed, 17_950),
        (cp210x, 115_200, 0, None, CtsLow, 15_390),
        (cp210x, 9600, 0, Some(8), CtsLow, 100),
        // Bytes that we did not see written still get their time on a line that may be running.
        (cp210x, 9600, 0, Some(8), MayBeSlowed, 1671),
        // A line that is slower than the slowest receiver keeps its own rate.
        (cp210x, 300, 0, Some(8), CtsLow, 295),
        (adapter("ftdi_sio"), 115_200, 1000, None, CtsLow, 7710),
        (adapter("pl2303"), 115_200, 1000, None, MayBeSlowed, 5150),
        (acm(Some(1), 0), 115_200, 1280, None, Free, 760),
        (acm(Some(3000), 0), 115_200, 3840, None, Free, 13_550),
        (acm(Some(50), 4000), 1200, 1280, None, Free, 4750),
        (acm(Some(1), 60_000), 1200, 1280, None, Free, 760),
        (acm(None, 0), 115_200, 1280, None, Free, 13_550),
        (Transmitter::Unknown, 115_200, 0, None, Free, 366),
        (Transmitter::Unknown, 115_200, 0, Some(100), MayBeSlowed, 1000),
    ] {
        let output = Output { frame: Frame::new(libc::CS8, baud).unwrap(), queued, at_most, flow };
        assert_eq!(
            allowance(transmitter, output).as_nanos() / 1_000_000,
            millis,
            "{transmitter:?} {output:?}"
        );
    }
}

#[test]
#[allow(unsafe_code)]
fn the_page_that_dma_may_hide_has_the_systems_size() {
    // SAFETY: it takes a number.
    let size = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    assert_eq!(termios_rs_core::sys::page_size(), size as u32);
}
