//! The backlog by itself. The simulator tries it under the plans.

use proptest::prelude::*;
use termios_rs_core::port::backlog::{Backlog, QueueSample, WatchedHold};
use termios_rs_core::port::drivers;
use termios_rs_core::port::frame::{Frame, Framing};
use termios_rs_core::port::state::{PORTS, PortState};
use termios_rs_core::posix::drain::adapter::Adapter;
use termios_rs_core::posix::drain::plan::{Goal, Plan, Step};
use termios_rs_core::sys::time::{Instant, Span};

const MS: u64 = 1_000_000;

fn at(nanos: u64) -> Instant {
    Instant::BOOT + Span::millis(1_000_000) + Span::nanos(nanos)
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn the_record_keeps_a_backlog_to_the_microsecond(frame in 1u32.., count in 1u32..1200, time in 0..1u64 << 55) {
        let (mut backlog, record) = (Backlog::idle(Frame(frame), Span::ZERO), PortState::at(PORTS - 1).unwrap());
        backlog.add(count, at(time));
        let held = |since| (count % 2 == 0).then_some(WatchedHold { since, taken: count });
        record.keep(&Backlog { held: held(at(time)), ..backlog });
        let kept = record.backlog();
        prop_assert!(kept.end <= backlog.end && backlog.end - kept.end < Span::micros(1));
        let (began, sample) = (kept.began, QueueSample { time: kept.began, ..backlog.sample });
        prop_assert_eq!(kept, Backlog { began, sample, end: kept.end, in_transit: Some(began), held: held(began), ..backlog });
    }
}

#[test]
fn no_forecast_passes_the_cap() {
    let (chip, framing) =
        (drivers::adapter_of(b"pl2303", 0).unwrap(), Framing::plain(libc::CS8, 10_000).unwrap());
    let mut backlog = Backlog::idle(framing.frame, Span::ZERO);
    backlog.add(6, at(0));
    backlog.end = at(200 * MS);
    let mut plan = Adapter::new(
        framing,
        chip,
        QueueSample { queued: 0, time: at(MS) },
        backlog,
        Goal::LastBit,
    );
    let Step::End(_, rest) = plan.next(&super::look_at_queue(0, at(MS))) else {
        panic!("it looks again")
    };
    assert!((Span::millis(7)..Span::millis(8)).contains(&rest), "{rest:?}");
}

#[test]
fn bytes_that_an_earlier_drain_has_watched_do_not_count_again() {
    let driver = drivers::adapter_of(b"pl2303", 0).unwrap();
    let mut backlog = Backlog::idle(Framing::plain(libc::CS8, 10_000).unwrap().frame, Span::ZERO);
    for (queued, time) in [(200, 0), (0, 1), (20, 150), (0, 151)] {
        backlog.see(driver, QueueSample { queued, time: at(time * MS) }, false);
    }
    assert!((at(220 * MS)..at(223 * MS)).contains(&backlog.end));
}

#[test]
fn a_change_of_speed_that_nobody_saw_is_no_ground_for_a_wait() {
    let [slow, fast] = [1200, 19200].map(|baud| Framing::plain(libc::CS8, baud).unwrap().frame);
    for (before, after) in [(slow, fast), (fast, slow)] {
        let mut backlog = Backlog::idle(before, Span::ZERO);
        backlog.add(200, at(0));
        assert!(backlog.at_speed(after, at(400 * MS)).end <= at(400 * MS));
    }
}
