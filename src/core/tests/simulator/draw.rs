//! Draws lines and programs.

use crate::line::{Driver, Hardware, SAMSUNG, Writer};
use crate::receiver::{FlowControl, Pace};
use crate::scenario::{Scenario, Write};
use crate::{MS, NEVER, SECOND, US};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};
use std::cell::Cell;
use termios_rs_core::port::drivers::{self, CtsSupport};

const ADAPTERS: [&str; 6] = ["ftdi_sio", "cp210x", "ch341-uart", "pl2303", "f81232", "xr_serial"];
const BAUDS: [u32; 5] = [1200, 9600, 38400, 115_200, 921_600];

/// `SEEDS` says how many scenarios each property gets.
pub fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: std::env::var("SEEDS")
            .map_or(1000, |count| count.parse().expect("SEEDS is a count")),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 200,
        max_global_rejects: u32::MAX,
        max_local_rejects: u32::MAX,
        ..ProptestConfig::default()
    }
}

/// Runs a property that returns whether it has judged its case, rather than excused it. It fails if
/// fewer than `percent` of the cases are judged.
pub fn check<S: Strategy>(
    percent: u32,
    cases: S,
    property: impl Fn(S::Value) -> Result<bool, TestCaseError>,
) {
    let (config, judged) = (seeded(), Cell::new(0));
    let count =
        |case| property(case).map(|is_judged| judged.set(judged.get() + u32::from(is_judged)));
    TestRunner::new(config.clone()).run(&cases, count).unwrap();
    println!("judged {} of {}", judged.get(), config.cases);
    assert!(judged.get() * 100 >= config.cases * percent, "too few cases were judged");
}

/// A chip with the smallest buffer and an exact clock, on a quick bus.
pub fn adapter(name: &str, baud: u32) -> Hardware {
    let row = drivers::adapter_of(name.as_bytes(), 24_000_000).unwrap();
    Hardware {
        driver: Driver::Adapter(row),
        baud,
        frame: 10 * SECOND / u64::from(baud),
        depth: row.min_buffer,
        there: 200 * US,
        back: 60 * US,
        flow_control: FlowControl::None,
        pace: Pace::Ready,
        chatters: false,
    }
}

pub fn uart(baud: u32) -> Hardware {
    let driver = Driver::Uart { kind: 4, hides_dma: false, counts_cts: true };
    Hardware { driver, depth: 16, there: 0, back: 0, ..adapter("pl2303", baud) }
}

pub fn acm(baud: u32) -> Hardware {
    Hardware { driver: Driver::Acm, ..adapter("pl2303", baud) }
}

/// `error` runs from -1 to 1, which is 0.2% on a chip that cannot be asked and 2% on any other.
pub fn with_clock(hardware: Hardware, error: f64) -> Hardware {
    let most = if hardware.is_blind() { 0.002 } else { 0.02 };
    Hardware { frame: (hardware.frame as f64 * (1.0 + error * most)) as u64, ..hardware }
}

prop_compose! {
    /// A chip with an exact clock, on a bus that takes up to `bus` microseconds each way.
    pub fn any_adapter(bus: u64)(
        name in select(&ADAPTERS), baud in select(&BAUDS), larger in prop_oneof![Just(0.0), 0.0..1.0],
        there in prop_oneof![20..=bus.min(1000), 20..=bus], is_even: bool,
    ) -> Hardware {
        let hardware = adapter(name, baud);
        let row = hardware.adapter().unwrap();
        let depth = row.min_buffer + (f64::from(row.max_buffer - row.min_buffer) * larger) as u32;
        Hardware { depth, there: there * US, back: if is_even { there.max(60) * US } else { 60 * US }, ..hardware }
    }
}

prop_compose! {
    fn any_uart()(
        baud in select(&BAUDS), depth in select(&[1, 16, 64, 256]), hides_dma: bool, counts_cts: bool,
        hides_a_frame in prop::bool::weighted(0.3),
    ) -> Hardware {
        // An stm32, a 16550A and an fsl_lpuart.
        let kind = if hides_dma { 113 } else if counts_cts { 4 } else { 103 };
        let (kind, counts_cts) = if hides_a_frame { (SAMSUNG, false) } else { (kind, counts_cts) };
        Hardware { driver: Driver::Uart { kind, hides_dma, counts_cts }, depth, ..uart(baud) }
    }
}

pub fn any_count() -> impl Strategy<Value = u32> {
    prop_oneof![1u32..40, 1u32..1200]
}

pub fn any_period() -> impl Strategy<Value = u64> {
    prop_oneof![Just(NEVER), 300 * US..200 * MS]
}

/// Each write is followed by a pause of a part of its time on the wire.
pub fn writes(hardware: &Hardware, parts: &[(u32, f64)], is_seen: bool) -> Vec<Write> {
    let pause = |count, part| (f64::from(count) * part * hardware.frame as f64) as u64;
    let write = |&(count, part)| Write { count, is_seen, pause_after: pause(count, part) };
    parts.iter().map(write).collect()
}

pub fn any_parts() -> impl Strategy<Value = Vec<(u32, f64)>> {
    prop::collection::vec((any_count(), prop_oneof![Just(0.0), 0.0..1.5]), 1..4)
}

/// The flow control that is nearest to `wanted` among those that the driver has.
fn flow_control(hardware: &Hardware, wanted: FlowControl) -> FlowControl {
    match hardware.driver {
        Driver::Adapter(row) if row.cts == CtsSupport::Never => FlowControl::None,
        Driver::Adapter(row) if !row.obeys_xoff => FlowControl::Cts,
        // A board slows the line by leaving its transfers waiting.
        Driver::Acm => FlowControl::None,
        _ => wanted,
    }
}

fn any_writer() -> impl Strategy<Value = Writer> {
    prop_oneof![
        4 => Just(Writer::None),
        1 => (4000u32..6000).prop_map(Writer::Blocked),
        2 => (300u32..2000, prop_oneof![Just(1u32), Just(256), 1u32..=256])
            .prop_map(|(left, size)| Writer::Paced { left, size }),
    ]
}

/// What a receiver does, with its times as parts of the time that the message needs on the wire.
#[derive(Clone, Copy, Debug)]
pub enum Receiving {
    Ready,
    Holds(f64, u64),
    Opens(f64, f64),
    Throttles(u32, u32),
    StopsAtLast(u32),
    Dies(f64),
}

fn any_start() -> impl Strategy<Value = f64> {
    prop_oneof![Just(0.0), 0.0..1.1]
}

pub fn any_throttle() -> impl Strategy<Value = Receiving> {
    (prop_oneof![Just(100u32), 100u32..3000], prop_oneof![Just(1u32), 1u32..16])
        .prop_map(|(rate, batch)| Receiving::Throttles(rate, batch))
}

pub fn any_death() -> impl Strategy<Value = Receiving> {
    any_start().prop_map(Receiving::Dies)
}

/// A receiver that takes every byte in the end.
pub fn any_healthy_receiver() -> impl Strategy<Value = Receiving> {
    prop_oneof![
        Just(Receiving::Ready),
        (any_start(), prop_oneof![MS..100 * MS, MS..2 * SECOND])
            .prop_map(|it| Receiving::Holds(it.0, it.1)),
        any_throttle(),
        (0u32..=10).prop_map(Receiving::StopsAtLast),
    ]
}

pub fn any_receiver() -> impl Strategy<Value = Receiving> {
    prop_oneof![
        8 => any_healthy_receiver(),
        1 => any_death(),
        1 => (0.0..1.0, 0.5..2.0).prop_map(|it| Receiving::Opens(it.0, it.1)),
    ]
}

prop_compose! {
    /// Any port, on a bus of up to 20 ms there and back, with a program and a receiver.
    pub fn any_scenario(receivers: impl Strategy<Value = Receiving>)(
        hardware in prop_oneof![6 => any_adapter(10_000), 2 => any_uart(), 1 => select(&BAUDS).prop_map(acm)],
        flow in select(&[FlowControl::Cts, FlowControl::Xoff]), clock in -1.0..1.0, chatters: bool,
        receiving in receivers, parts in any_parts(), is_seen: bool, writer in any_writer(),
    ) -> Scenario {
        let writes = writes(&hardware, &parts, is_seen);
        let mut scenario = Scenario { writer, ..Scenario::new(with_clock(hardware, clock), &writes) };
        let others = if let Writer::Blocked(left) | Writer::Paced { left, .. } = writer { left } else { 0 };
        let (bytes, flow_control) = (scenario.bytes() + others, flow_control(&hardware, flow));
        let after = |part: f64| (f64::from(bytes) * part * hardware.frame as f64) as u64;
        let pace = match receiving {
            Receiving::Dies(part) => Pace::Holds { from: after(part), until: NEVER },
            _ if flow_control == FlowControl::None && hardware.driver != Driver::Acm => Pace::Ready,
            Receiving::Ready => Pace::Ready,
            Receiving::Holds(part, time) => Pace::Holds { from: after(part), until: after(part) + time },
            Receiving::Opens(from, time) => Pace::Opens { from: after(from) + 1, until: after(from + time) + 2 },
            Receiving::Throttles(rate, batch) => Pace::Throttles { rate, batch },
            Receiving::StopsAtLast(tenths) => Pace::StopsAt { character: bytes, tenths },
        };
        scenario.hardware = Hardware { flow_control, pace, chatters, ..scenario.hardware };
        scenario
    }
}
