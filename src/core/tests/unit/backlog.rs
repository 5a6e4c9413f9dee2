//! The backlog by itself. The simulator tries it under the plans.

use termios_rs_core::port::backlog::{Backlog, QueueSample};
use termios_rs_core::port::cts::Cts;
use termios_rs_core::port::drivers;
use termios_rs_core::port::frame::{Frame, Framing};
use termios_rs_core::posix::drain::adapter::Adapter;
use termios_rs_core::posix::drain::cap::Cap;
use termios_rs_core::posix::drain::plan::{Finding, Goal, Plan};
use termios_rs_core::sys::time::{Instant, Span};

const MS: u64 = 1_000_000;

fn at(nanos: u64) -> Instant {
    Instant::BOOT + Span::millis(1_000_000) + Span::nanos(nanos)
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
    let step = plan.next(&super::look_at_queue(0, at(MS)));
    let rest = step.nap;
    assert_eq!(step.finding, Finding::Sent);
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

#[test]
fn a_chip_that_has_taken_more_than_it_holds_since_cts_fell_is_not_held() {
    let (chip, frame) = (drivers::adapter_of(b"pl2303", 0).unwrap(), Frame(1_000_000));
    let sample = |queued, time| QueueSample { queued, time: at(time * MS) };
    for (taken, is_held) in [(256, true), (512, false)] {
        let mut cap = Cap::new(chip, &Backlog::idle(frame, Span::ZERO), sample(1000, 0));
        let hold = cap.see(sample(1000, 1), Some(Cts::Low(0)), None);
        let hold = cap.see(sample(1000 - taken, 2), Some(Cts::Low(0)), hold);
        assert_eq!(cap.is_waited_for(hold, at(2 * MS)), is_held);
    }
}

#[test]
fn a_chip_that_hides_its_last_frame_gets_one_more() {
    let framing = Framing::plain(libc::CS8, 10_000).unwrap();
    for (name, micros) in [("ftdi_sio", 0), ("cp210x", 1031)] {
        let (chip, first) = (
            drivers::adapter_of(name.as_bytes(), 0).unwrap(),
            QueueSample { queued: 0, time: at(0) },
        );
        let mut plan = Adapter::new(
            framing,
            chip,
            first,
            Backlog::idle(framing.frame, Span::ZERO),
            Goal::LastBit,
        );
        let Finding::Unknown(question) = plan.next(&super::look_at_queue(0, at(0))).finding else {
            panic!("it looks again")
        };
        assert_eq!(question.unseen.as_nanos() / 1000, micros);
    }
}

#[test]
fn a_later_writes_bytes_are_dated_by_their_own_trip_over_the_bus() {
    let (chip, frame) = (drivers::adapter_of(b"pl2303", 0).unwrap(), Frame(10_000));
    let mut backlog = Backlog::idle(frame, Span::ZERO);
    backlog.add(8, at(0));
    backlog.add(200, at(MS / 20));
    // The first write arrives after 1 ms, and the second a millisecond later.
    for (queued, micros) in [(200, 1000), (0, 2000)] {
        backlog.see(chip, QueueSample { queued, time: at(micros * 1000) }, false);
        assert_eq!(backlog.in_transit.is_some(), queued > 0);
    }
    assert!(backlog.end >= at(4 * MS), "{backlog:?}");
}
