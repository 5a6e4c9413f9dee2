//! The plan for an adapter, against a model of usb-serial and a chip.

use crate::port::Sighting;
use crate::port::drivers::{self, Empty};
use crate::port::frame::Framing;
use crate::port::record::{PORTS, Record};
use crate::posix::drain::adapter::Adapter;
use crate::posix::drain::plan::{Finding, Look, Plan, Status, Step};
use crate::posix::drain::progress::Goal;
use crate::sys::time::{Instant, Span};
use proptest::prelude::*;

const MICROSECOND: u64 = 1000;
const MILLISECOND: u64 = 1000 * MICROSECOND;
const LATENCY_TIMER: u64 = 16 * MILLISECOND;
const NEVER: u64 = u64::MAX / 2;
const DRIVERS: [&str; 6] = ["ftdi_sio", "cp210x", "ch341-uart", "pl2303", "f81232", "xr_serial"];

fn at(nanos: u64) -> Instant {
    Instant::BOOT + Span::millis(1_000_000) + Span::nanos(nanos)
}

/// One write at time 0. All times are in nanoseconds.
#[derive(Debug)]
struct Message {
    driver: &'static drivers::Adapter,
    baud: u32,
    bytes: u32,
    /// The chip's buffer, its real frame time, and the bus's delay each way.
    depth: u32,
    frame: u64,
    bus: u64,
    is_on_record: bool,
}

impl Message {
    /// When each transfer completes, and when the last bit leaves.
    fn schedule(&self) -> (Vec<u64>, u64) {
        let (mut completions, mut taken, mut last_bit) = (Vec::new(), 0, 0u64);
        let transfer = self.driver.transfer;
        for before in (0..self.bytes).step_by(transfer as usize) {
            // Two transfers are under way at a time.
            let sent = completions.iter().rev().nth(1).copied().unwrap_or(0);
            let size = transfer.min(self.bytes - before);
            last_bit = last_bit.max(sent + self.bus) + u64::from(size) * self.frame;
            let fits = last_bit.saturating_sub(u64::from(self.depth + 1) * self.frame);
            taken = fits.max(sent + self.bus).max(taken);
            completions.push(taken + self.bus);
        }
        (completions, last_bit)
    }

    /// If it does not, the line has gaps, which only a drain that sees them can allow for.
    fn bus_keeps_up(&self) -> bool {
        u64::from(self.driver.transfer) * self.frame >= 2 * self.bus
    }

    /// Drains from `start` on, again after a signal in each `period`. Returns when that ends.
    fn drain(&self, start: u64, period: u64, record: &Record) -> u64 {
        let framing = Framing::plain(libc::CS8, self.baud).unwrap();
        let (completions, last_bit) = self.schedule();
        let queued = |time: u64| {
            let complete = completions.partition_point(|&it| it <= time) as u32;
            self.bytes.saturating_sub(complete * self.driver.transfer)
        };
        record.clear();
        if self.is_on_record {
            record.add(self.bytes, at(2 * self.bus), framing.frame);
        }
        let mut time = start;
        loop {
            let signal = time + period - (time - start) % period;
            let first = Sighting { queued: queued(time), time: at(time) };
            let earlier = record.earlier(framing.frame);
            let mut plan = Adapter::new(framing, self.driver, first, earlier, Goal::LastBit);
            let mut questions = plan.first_questions();
            while time < signal {
                time += 6 * MICROSECOND;
                let status = match questions.status.applies(Some(queued(time))) {
                    true if time > last_bit + LATENCY_TIMER => Status::Empty,
                    true => Status::Busy,
                    false => Status::NotAsked,
                };
                let step = plan.next(&Look { status, ..Look::at_queue(queued(time), at(time)) });
                record.keep(framing.frame, plan.forecast().unwrap());
                let (Step::Look(nap, _) | Step::End(_, nap)) = step;
                time += nap.as_nanos();
                match step {
                    Step::Look(_, next) => questions = next,
                    Step::End(..) if time > signal && nap > Span::ZERO => {}
                    Step::End(Finding::Sent, _) => return time,
                    // The kernel asks the chip.
                    Step::End(..) => return time.max(last_bit),
                }
            }
            time = signal;
        }
    }
}

prop_compose! {
    fn any_message()(
        name in prop::sample::select(&DRIVERS), baud in prop::sample::select(&[9600, 38400, 115_200, 921_600]),
        bytes in prop_oneof![1u32..40, 1u32..1200], larger in prop_oneof![Just(0.0), 0.0..1.0],
        clock in -1.0..1.0, bus in prop_oneof![50u64..1000, 1000u64..4000], is_on_record: bool,
    ) -> Message {
        let driver = drivers::adapter_of(name.as_bytes(), 24_000_000).unwrap();
        let depth = driver.least + (f64::from(driver.most - driver.least) * larger) as u32;
        let error = if driver.empty == Empty::Blind { 0.002 } else { 0.02 };
        let frame = (1e10 / f64::from(baud) * (1.0 + clock * error)) as u64;
        Message { driver, baud, bytes, depth, frame, bus: bus * MICROSECOND, is_on_record }
    }
}

fn any_period() -> impl Strategy<Value = u64> {
    prop_oneof![300 * MICROSECOND..3 * MILLISECOND, MILLISECOND..200 * MILLISECOND]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, ..super::seeded() })]

    #[test]
    fn signals_make_a_drain_neither_early_nor_late(
        message in any_message(), period in any_period(), begun in prop_oneof![Just(0.0), 0.0..1.0],
    ) {
        let (record, last_bit) = (Record::at(PORTS - 1).unwrap(), message.schedule().1);
        let start = (last_bit as f64 * begun) as u64;
        let (whole, cut) = (message.drain(start, NEVER, record), message.drain(start, period, record));
        if (start == 0 || message.is_on_record) && message.bus_keeps_up() {
            prop_assert!(cut >= last_bit, "{} early", last_bit - cut);
        }
        let allowed = whole.max(last_bit) + 5 * MILLISECOND + 4 * message.bus + 2 * message.frame;
        prop_assert!(cut <= allowed, "{} late", cut - last_bit);
    }

    #[test]
    fn signals_do_not_hide_that_an_ftdi_has_no_wire(message in any_message(), period in any_period()) {
        let driver = drivers::adapter_of(b"ftdi_sio", 24_000_000).unwrap();
        let message = Message { driver, frame: 1, ..message };
        let end = message.drain(0, period, Record::at(PORTS - 2).unwrap());
        prop_assert!(end <= message.schedule().1 + 25 * MILLISECOND + 2 * message.bus, "ends at {end}");
    }
}
