use libc::{CS5, CS7, CS8, CSTOPB, PARENB};
use proptest::prelude::*;
use termios_rs_core::port::backlog::Backlog;
use termios_rs_core::port::drivers::{self, Quirk, TxEmpty};
use termios_rs_core::port::frame::{Frame, Framing};
use termios_rs_core::posix::drain::look::{Look, Status};
use termios_rs_core::posix::drain::plan::{Goal, Plan};
use termios_rs_core::posix::drain::uart::Uart;
use termios_rs_core::sys::time::{Instant, Span};
use termios_rs_core::sys::wait::{LONGEST_NAP, SHORT_NAP};

const MICROSECOND: u64 = 1000;

fn at(nanos: u64) -> Instant {
    Instant::BOOT + Span::millis(1_000_000) + Span::nanos(nanos)
}

fn row(kind: u32) -> drivers::Uart {
    drivers::uart_of(kind, &mut |_| false)
}

fn line(kind: u32, baud: u32, stated: u32, start: u64) -> Uart {
    let framing = Framing { cts_flow: true, ..Framing::plain(CS8, baud).unwrap() };
    Uart::new(
        framing,
        row(kind),
        stated,
        None,
        &Backlog::idle(framing.frame, Span::ZERO),
        Goal::LastBit,
        at(start),
    )
}

/// The sleep after a look that finds `queued` bytes, and the transmitter busy or idle.
fn nap(line: &mut Uart, queued: u32, is_idle: bool, time: u64) -> Span {
    let status = if is_idle { Status::Empty } else { Status::Busy };
    line.next(&Look { status, ..super::look_at_queue(queued, at(time)) }).nap
}

#[test]
fn a_frame_counts_start_data_parity_and_stop_bits() {
    assert_eq!(Frame::new(CS8, 10_000), Some(Frame(1_000_000)));
    assert_eq!(Frame::new(CS5, 10_000), Some(Frame(700_000)));
    assert_eq!(Frame::new(CS7 | PARENB | CSTOPB, 250_000), Some(Frame(44_000)));
    assert_eq!(Frame::new(CS8, 115_200), Some(Frame(86_810)));
    assert_eq!(Frame::new(CS8 | PARENB | CSTOPB, 3), Some(Frame(4_000_000_008)));
    assert_eq!(Frame::new(CS8, 0), None);
}

#[test]
fn only_a_driver_whose_source_was_read_is_believed() {
    for (kind, empty) in
        [(4, TxEmpty::Exact), (1, TxEmpty::OneFrameEarly), (260, TxEmpty::OneFrameEarly)]
    {
        assert_eq!(row(kind).empty, empty);
    }
    assert_eq!(row(20).quirk, Quirk::LosesErrors);
}

#[test]
fn a_uart_that_hides_its_last_frame_gets_one_more() {
    // A 16550A and a samsung.
    for (kind, micros) in [(4, 0), (84, 1031)] {
        assert_eq!(nap(&mut line(kind, 10_000, 16, 0), 0, true, 0).as_nanos() / 1000, micros);
    }
}

#[test]
fn a_transmitter_that_stays_busy_is_looked_at_seldom() {
    let mut line = line(4, 10_000, 16, 0);
    assert!(nap(&mut line, 0, false, 260_000 * MICROSECOND) < Span::millis(1));
    assert_eq!(nap(&mut line, 0, false, 400_000 * MICROSECOND), SHORT_NAP);
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn no_answer_of_a_driver_gives_a_long_nap(baud in 3u32.., stated: u32, looks: [(u32, bool, u32); 4]) {
        let (mut line, mut time) = (line(4, baud, stated, 0), 0);
        for (queued, is_idle, step) in looks {
            time += u64::from(step);
            prop_assert!(nap(&mut line, queued, is_idle, time) <= LONGEST_NAP);
        }
    }

    /// A model UART that refills its FIFO whenever that runs empty.
    #[test]
    fn a_drain_begun_at_any_time_is_prompt_and_looks_seldom(
        baud in 1200u32..1_000_000, bytes in 1u64..600, begun in 0.0..1.0, clock in 0.971..1.03,
        depth in prop::sample::select(&[1u64, 16, 64, 256]), is_stated: bool,
    ) {
        let frame = (f64::from(Frame::new(CS8, baud).unwrap().0) * clock) as u64;
        let end = bytes * frame;
        let (mut time, mut looks) = ((end as f64 * begun) as u64, 0);
        let mut line = line(4, baud, if is_stated { depth as u32 } else { 0 }, time);
        while time < end {
            let taken = (time / frame + 1) / depth * depth + depth;
            time += nap(&mut line, bytes.saturating_sub(taken) as u32, false, time).as_nanos() + 10 * MICROSECOND;
            looks += 1;
        }
        // A look takes 10 µs, so a tenth of a core allows one in each 100 µs.
        prop_assert!(time - end <= frame / 3 + 116 * MICROSECOND, "{} late", time - end);
        prop_assert!(looks <= 110 + end / (100 * MICROSECOND), "{looks} looks");
    }
}
