use crate::port::drivers::adapter_of;
use crate::port::frame::Framing;
use crate::port::record::Earlier;
use crate::port::{Sighting, acm, writes};
use crate::posix::drain::adapter::Adapter;
use crate::posix::drain::plan::{Look, Plan, Step};
use crate::posix::drain::progress::Goal;
use crate::sys::time::{Instant, Span};
use proptest::prelude::*;

#[test]
fn output_processing_lengthens_a_write() {
    use libc::{ONLCR, OPOST, XTABS};
    for (processing, length) in [(ONLCR, 5), (OPOST, 5), (OPOST | ONLCR, 7), (OPOST | XTABS, 12)] {
        assert_eq!(writes::length_on_wire(b"a\n\tb\n", processing), length);
    }
}

#[test]
fn a_cdc_acm_queue_stands_for_the_latest_writes() {
    for (queued, latest_first, bytes) in [
        (0, &[5][..], Some(0)),
        (2 * 1280, &[1, 2, 4], Some(3)),
        (2 * 1280, &[3000], Some(3000 - 1280)),
        (3 * 320, &[7, 7, 7, 7], Some(21)),
        (2 * 1280, &[1], None),
    ] {
        assert_eq!(acm::bytes_in(queued, acm::FULL_SPEED, latest_first.iter().copied()), bytes);
    }
}

/// Drains a model chip that takes each transfer once it has room, `pause` after the write.
/// Returns when the plan ended, and when the last bit left.
fn drain(name: &str, baud: u32, bytes: u32, bus: Span, clock: f64, pause: Span) -> [Instant; 2] {
    let driver = adapter_of(name.as_bytes(), 0).unwrap();
    let framing = Framing::plain(libc::CS8, baud).unwrap();
    let start = Instant::BOOT + Span::millis(1000);
    let sent_by = |count: u32| {
        start + bus + Span::nanos((framing.frame.times(count).as_nanos() as f64 * clock) as u64)
    };
    let queued = |time| {
        let ends = (1..=bytes.div_ceil(driver.transfer)).map(|it| bytes.min(it * driver.transfer));
        let taken = ends.filter(|&end| sent_by(end.saturating_sub(driver.least + 1)) <= time);
        bytes - taken.max().unwrap_or(0)
    };
    let mut time = start + pause;
    let first = Sighting { queued: queued(time), time };
    let mut plan = Adapter::new(framing, driver, first, Earlier::Nothing, Goal::LastBit);
    loop {
        match plan.next(&Look::at_queue(queued(time), time)) {
            Step::Look(nap, _) => time = time + nap,
            Step::End(_, rest) => return [time + rest, sent_by(bytes)],
        }
    }
}

fn frames(baud: u32, count: u32) -> Span {
    Framing::plain(libc::CS8, baud).unwrap().frame.times(count)
}

#[test]
fn a_chip_that_can_be_asked_is_asked_in_time_whenever_the_drain_begins() {
    for (baud, bytes) in [(9600, 300), (115_200, 300), (115_200, 1000)] {
        for quarters in 0..4 * bytes {
            let pause = frames(baud, quarters) / 4;
            let [asked, sent] = drain("f81232", baud, bytes, Span::micros(200), 1.0, pause);
            assert!(asked - sent < Span::millis(5), "{baud}, {pause:?}: {:?}", asked - sent);
        }
    }
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn on_a_chip_that_cannot_be_asked_the_end_is_never_early_and_within_a_millisecond(
        name in prop::sample::select(&["ch341-uart", "pl2303"]), baud in 9600u32..1_000_000,
        bytes in 1u32..4096, latency in 20..4000u32, clock in 0.999..1.002,
    ) {
        let [end, sent] = drain(name, baud, bytes, Span::micros(latency), clock, Span::ZERO);
        // The plan adds a frame, since the chip cannot be asked.
        let allowed = Span::millis(1) + frames(baud, bytes) / 200 + frames(baud, 1);
        prop_assert!(end >= sent && end - sent < allowed, "{:?}", end - sent);
    }
}
