//! The backlog and the plan for an adapter, against a simulated chip.

use super::chip::{Chip, Run};
use crate::port::backlog::{Backlog, Sighting};
use crate::port::drivers::{self, Empty};
use crate::port::frame::Framing;
use crate::port::record::{PORTS, Record};
use crate::posix::drain::adapter::Adapter;
use crate::posix::drain::look::{Look, Status};
use crate::posix::drain::plan::{Goal, Plan, Step};
use crate::sys::time::{Instant, Span};
use proptest::prelude::*;

const US: u64 = 1000;
const MS: u64 = 1000 * US;
const LATENCY_TIMER: u64 = 16 * MS;
const NEVER: u64 = u64::MAX / 2;
const DRIVERS: [&str; 6] = ["ftdi_sio", "cp210x", "ch341-uart", "pl2303", "f81232", "xr_serial"];

fn at(nanos: u64) -> Instant {
    Instant::BOOT + Span::millis(1_000_000) + Span::nanos(nanos)
}

#[derive(Clone, Copy, Debug)]
struct Line {
    chip: Chip,
    baud: u32,
}

impl Line {
    fn framing(&self) -> Framing {
        Framing::plain(libc::CS8, self.baud).unwrap()
    }

    fn is_blind(&self) -> bool {
        self.chip.driver.empty == Empty::Blind
    }

    fn record_of(&self, writes: &[(u64, u32)]) -> Backlog {
        let mut backlog = Backlog::idle(self.framing().frame, Span::ZERO);
        writes.iter().for_each(|&(time, count)| backlog.add(count, at(time)));
        backlog
    }

    /// Drains from `time` on, and returns when the plan ends. The drain is left at the first look
    /// after each `period`, and a new one takes up what it has put on record.
    fn drain(&self, run: &Run, record: &mut Backlog, mut time: u64, period: u64) -> u64 {
        loop {
            let first = Sighting { queued: run.queued(time), time: at(time) };
            let mut plan =
                Adapter::new(self.framing(), self.chip.driver, first, *record, Goal::LastBit);
            let (mut questions, left_at) = (plan.first_questions(), time + period);
            loop {
                time += 6 * US;
                let queued = run.queued(time);
                let status = match questions.status.applies(Some(queued)) {
                    true if time > run.last_bit + LATENCY_TIMER => Status::Empty,
                    true => Status::Busy,
                    false => Status::NotAsked,
                };
                let step = plan.next(&Look { status, ..Look::at_queue(queued, at(time)) });
                *record = *plan.backlog().unwrap();
                let (Step::Look(nap, _) | Step::End(_, nap)) = step;
                time += nap.as_nanos();
                match step {
                    Step::End(..) => return time,
                    Step::Look(..) if time > left_at => break,
                    Step::Look(_, next) => questions = next,
                }
            }
        }
    }

    /// Behind a slow bus, nothing shows whether the last transfer found the chip full.
    fn end_if_full(&self, run: &Run, bytes: u32) -> u64 {
        run.emptied() + u64::from(bytes.min(self.chip.driver.full())) * self.chip.frame
    }

    /// What a chip that cannot be asked is allowed for its clock, and two frames.
    fn allowance(&self, bytes: u32) -> u64 {
        self.chip.frame * (2 + u64::from(bytes) / 200)
    }
}

prop_compose! {
    /// A chip with an exact clock, on a bus that takes up to `bus` microseconds each way.
    fn any_line(bus: u64)(
        name in prop::sample::select(&DRIVERS), baud in prop::sample::select(&[1200, 9600, 38400, 115_200, 921_600]),
        larger in prop_oneof![Just(0.0), 0.0..1.0], there in 20..=bus, back in prop_oneof![Just(0.0), Just(1.0)],
    ) -> Line {
        let driver = drivers::adapter_of(name.as_bytes(), 24_000_000).unwrap();
        let depth = driver.least + (f64::from(driver.most - driver.least) * larger) as u32;
        let (frame, there) = (10_000_000_000 / u64::from(baud), there * US);
        Line { chip: Chip { driver, depth, frame, there, back: ((there as f64 * back) as u64).max(60 * US) }, baud }
    }
}

fn any_count() -> impl Strategy<Value = u32> {
    prop_oneof![1u32..40, 1u32..1200]
}

fn any_period() -> impl Strategy<Value = u64> {
    prop_oneof![Just(NEVER), Just(0), 300 * US..200 * MS]
}

/// Some writes, each after a part of the time that the one before needs on the wire.
fn writes_on(line: &Line, parts: &[(u32, f64)]) -> (Vec<(u64, u32)>, u64) {
    let mut time = 0;
    let mut next = |&(count, part): &(u32, f64)| {
        let later = time + (f64::from(count) * part * line.chip.frame as f64) as u64;
        (core::mem::replace(&mut time, later), count)
    };
    (parts.iter().map(&mut next).collect(), time)
}

fn with_clock(mut line: Line, error: f64) -> Line {
    let most = if line.is_blind() { 0.002 } else { 0.02 };
    line.chip.frame = (line.chip.frame as f64 * (1.0 + error * most)) as u64;
    line
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, ..super::seeded() })]

    #[test]
    fn a_drain_at_once_is_never_early_on_any_bus_and_within_a_millisecond_of_what_the_queue_shows(
        line in any_line(4000), count in any_count(), is_on_record: bool, period in any_period(),
    ) {
        let (writes, chip) = ([(0, count)], line.chip);
        let run = chip.run(&writes);
        let mut record = line.record_of(if is_on_record { &writes } else { &[] });
        let end = line.drain(&run, &mut record, 0, period);
        // The kernel's drain follows on a chip that can be asked.
        prop_assert!(end >= run.last_bit || !line.is_blind(), "{} early", run.last_bit - end);
        let allowed = line.end_if_full(&run, count).max(run.last_bit + chip.back) + 600 * US + line.allowance(count);
        prop_assert!(end <= allowed, "{} late", end - run.last_bit);
    }

    #[test]
    fn a_drain_at_any_time_after_any_writes_is_never_early_on_a_bus_of_two_milliseconds(
        line in any_line(2000), clock in -1.0..1.0, period in any_period(),
        parts in prop::collection::vec((any_count(), prop_oneof![Just(0.0), 0.0..1.5]), 1..4),
    ) {
        let line = with_clock(line, clock);
        let (writes, start) = writes_on(&line, &parts);
        let run = line.chip.run(&writes);
        let end = line.drain(&run, &mut line.record_of(&writes), start, period);
        if line.is_blind() && (!run.has_starved || writes.len() == 1) {
            prop_assert!(end >= run.last_bit, "{} early", run.last_bit - end);
        }
        // A fast clock costs no more than the kernel's two ticks and the allowance.
        let bytes = parts.iter().map(|part| part.0).sum();
        prop_assert!(end <= start.max(run.over()) + 12 * MS + line.allowance(bytes), "{} late", end - run.over());
    }

    #[test]
    fn a_late_drain_is_within_two_and_a_half_milliseconds_and_two_frames(
        line in any_line(2000), count in any_count(), part in 0.0..1.5, period in any_period(),
    ) {
        let (writes, start) = writes_on(&line, &[(count, part)]);
        let run = line.chip.run(&writes);
        let end = line.drain(&run, &mut line.record_of(&writes), start, period);
        let allowed = start.max(run.over()) + 2500 * US + line.allowance(count);
        let allowed = allowed.max(line.end_if_full(&run, count) + MS);
        prop_assert!(end <= allowed, "{} late", end - start.max(run.over()));
        // A chip that is asked too soon costs a timer tick. The question crosses the bus too.
        if u64::from(count) * line.chip.frame < 350 * MS && !run.has_starved {
            prop_assert!(end + line.chip.there >= run.last_bit, "{} early", run.last_bit - end);
        }
    }

    #[test]
    fn a_drain_that_sees_a_slow_bus_teaches_the_later_ones(
        line in any_line(5000), count in 1u32..32, part in 0.0..1.5,
    ) {
        let mut record = line.record_of(&[(0, count)]);
        let next = line.drain(&line.chip.run(&[(0, count)]), &mut record, 0, NEVER) + 100 * MS;
        record.add(count, at(next));
        let (run, pause) = (line.chip.run(&[(next, count)]), writes_on(&line, &[(count, part)]).1);
        let end = line.drain(&run, &mut record, next + line.chip.there + pause, NEVER);
        prop_assert!(end >= run.last_bit, "{} early", run.last_bit - end);
    }

    #[test]
    fn with_no_record_a_chip_that_can_be_asked_is_asked_in_time(
        line in any_line(1000), count in any_count(), part in 0.0..1.0, period in any_period(),
    ) {
        let (writes, start) = writes_on(&line, &[(count, part)]);
        let run = line.chip.run(&writes);
        let end = line.drain(&run, &mut line.record_of(&[]), start, period);
        let allowed = start.max(run.over()) + 2500 * US + line.allowance(count);
        prop_assert!(end <= allowed, "{} late", end - run.over());
    }

    #[test]
    fn an_ftdi_that_has_no_wire_is_soon_asked(mut line in any_line(2000), count in any_count(), period in any_period()) {
        line.chip = Chip { driver: drivers::adapter_of(b"ftdi_sio", 24_000_000).unwrap(), frame: 1, ..line.chip };
        let run = line.chip.run(&[(0, count)]);
        let end = line.drain(&run, &mut line.record_of(&[]), 0, period);
        prop_assert!(end <= run.over() + 25 * MS, "ends at {end}");
    }

    #[test]
    fn the_record_keeps_a_backlog_to_the_microsecond(line in any_line(2000), count in any_count(), time in 0..1u64 << 55) {
        let (mut backlog, record) = (line.record_of(&[]), Record::at(PORTS - 1).unwrap());
        backlog.add_under(count % 2 == 0, count, at(time));
        record.keep(&backlog);
        let kept = record.backlog();
        prop_assert!(kept.end <= backlog.end && backlog.end - kept.end < Span::micros(1));
        let (began, latest) = (kept.began, Sighting { time: kept.began, ..backlog.latest });
        prop_assert_eq!(kept, Backlog { began, latest, end: kept.end, awaited: Some(began), ..backlog });
    }
}

#[test]
fn a_chip_that_takes_more_than_it_could_hold_is_asked_at_once() {
    let driver = drivers::adapter_of(b"ftdi_sio", 24_000_000).unwrap();
    let line =
        Line { chip: Chip { driver, depth: 128, frame: 1, there: 200 * US, back: 0 }, baud: 9600 };
    let writes = [(0, 518)];
    for known in [&writes[..], &[]] {
        assert!(line.drain(&line.chip.run(&writes), &mut line.record_of(known), 0, NEVER) < 2 * MS);
    }
}

#[test]
fn bytes_that_an_earlier_drain_has_watched_do_not_count_again() {
    let driver = drivers::adapter_of(b"pl2303", 0).unwrap();
    let mut backlog = Backlog::idle(Framing::plain(libc::CS8, 10_000).unwrap().frame, Span::ZERO);
    for (queued, time) in [(200, 0), (0, 1), (20, 150), (0, 151)] {
        backlog.see(driver, Sighting { queued, time: at(time * MS) }, false);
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
