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

proptest! {
    #![proptest_config(super::seeded())]

    /// A model chip that cannot be asked, and takes each transfer once it has room.
    #[test]
    fn the_end_is_never_early_and_within_a_millisecond(
        name in prop::sample::select(&["ch341-uart", "pl2303"]), baud in 9600u32..1_000_000,
        bytes in 1u32..4096, latency in 20..4000u32, clock in 0.999..1.002,
    ) {
        let (driver, framing) = (adapter_of(name.as_bytes(), 0).unwrap(), Framing::plain(libc::CS8, baud).unwrap());
        let (start, frame) = (Instant::BOOT + Span::millis(1000), framing.frame);
        let sent_by = |count: u32| {
            start + Span::micros(latency) + Span::nanos((frame.times(count).as_nanos() as f64 * clock) as u64)
        };
        let queued = |time| {
            let ends = (1..=bytes.div_ceil(driver.transfer)).map(|index| bytes.min(index * driver.transfer));
            let taken = ends.filter(|&end| sent_by(end.saturating_sub(driver.least + 1)) <= time);
            bytes - taken.max().unwrap_or(0)
        };
        let first = Sighting { queued: bytes, time: start };
        let (mut plan, mut time) = (Adapter::new(framing, driver, first, Earlier::Nothing, Goal::LastBit), start);
        let end = loop {
            match plan.next(&Look::at_queue(queued(time), time)) {
                Step::Look(nap, _) => time = time + nap,
                Step::End(_, rest) => break time + rest,
            }
        };
        // The plan adds a frame, since the chip cannot be asked.
        let allowed = Span::millis(1) + frame.times(bytes) / 200 + frame.times(1);
        prop_assert!(end >= sent_by(bytes) && end - sent_by(bytes) < allowed, "{:?}", end - sent_by(bytes));
    }
}
