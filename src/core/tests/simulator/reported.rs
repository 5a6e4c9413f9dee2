//! Single lines that printers, plotters and CNC machines are on, with the right result for each.

use crate::draw::{acm, adapter, uart};
use crate::line::{Hardware, Writer};
use crate::receiver::FlowControl::{Cts, Xoff};
use crate::receiver::{FlowControl, Pace};
use crate::scenario::{Call, Scenario, Write};
use crate::{MS, NEVER, SECOND, US};

const LIMIT: u64 = 200 * MS;
const DEAD: Pace = Pace::Holds { from: 0, until: NEVER };

fn line(name: &str, baud: u32, flow_control: FlowControl, pace: Pace) -> Hardware {
    Hardware { flow_control, pace, ..adapter(name, baud) }
}

fn sending(hardware: Hardware, count: u32, pause_after: u64) -> Scenario {
    Scenario::new(hardware, &[Write { count, is_seen: true, pause_after }])
}

#[test]
fn a_receiver_that_lowers_cts_on_the_last_byte_gets_its_drain_on_time() {
    for (count, tenths) in (10..=250).step_by(6).zip([0, 5, 10].into_iter().cycle()) {
        let exact = line("pl2303", 9600, Cts, Pace::StopsAt { character: count, tenths });
        let fast = Hardware { frame: exact.frame * 9984 / 10_000, ..exact };
        for (hardware, pause) in [(exact, MS), (fast, 0)] {
            let outcome = sending(hardware, count, pause).run(Call::Drain);
            assert!(outcome.unsent == 0 && outcome.lateness() < 5 * MS, "{count}: {outcome:?}");
        }
    }
}

#[test]
fn a_process_that_is_frozen_in_a_look_does_not_give_up_on_a_line_that_has_moved() {
    let pace = Pace::Holds { from: 0, until: 100 * MS };
    for hardware in [uart(9600), adapter("ftdi_sio", 9600)] {
        let scenario = sending(Hardware { flow_control: Cts, pace, ..hardware }, 3000, 0);
        for calls in 0..100 {
            let freeze = |_: &Scenario, _: &dyn std::os::fd::AsFd| {
                crate::kernel::with(|kernel| kernel.calls_until_frozen = Some(calls));
            };
            let outcome = scenario.run_after(freeze, Call::Stall(LIMIT));
            assert!(!outcome.gave_up && outcome.unsent == 0, "{calls}: {outcome:?}");
        }
    }
}

#[test]
fn a_hold_that_nobody_watched_is_not_believed() {
    let hardware = line("pl2303", 9600, Cts, Pace::Opens { from: 10 * MS, until: 90 * MS });
    let drain_once =
        |_: &Scenario, port: &dyn std::os::fd::AsFd| termios_rs_core::drain(port).unwrap();
    let outcome = sending(hardware, 20, 100 * MS).run_after(drain_once, Call::Drain);
    assert!(outcome.lateness() < MS, "{outcome:?}");
}

#[test]
fn a_slow_bus_is_not_taken_for_a_full_chip() {
    for name in ["cp210x", "pl2303"] {
        let hardware = Hardware { there: 7 * MS, back: 7 * MS, ..adapter(name, 9600) };
        let outcome = sending(hardware, 8, 0).run(Call::Drain);
        assert!(outcome.unsent == 0 && outcome.lateness() < 60 * MS, "{name}: {outcome:?}");
    }
}

#[test]
fn stdios_bytes_are_not_taken_for_an_old_write_of_the_same_length() {
    let writes = [(true, SECOND), (false, 0)].map(|(is_seen, pause_after)| Write {
        count: 6,
        is_seen,
        pause_after,
    });
    let outcome = Scenario::new(line("cp210x", 9600, Xoff, Pace::Ready), &writes).run(Call::Drain);
    assert!(outcome.unsent == 0 && outcome.lateness() < 15 * MS, "{outcome:?}");
}

#[test]
fn no_limit_ends_on_a_line_that_flow_control_only_slows() {
    let lines = [
        (115_200, 3000, Xoff, 500),
        (115_200, 3000, Cts, 200),
        (9600, 1500, Cts, 100),
        (9600, 1500, Xoff, 100),
    ];
    for name in ["ftdi_sio", "cp210x", "pl2303"] {
        for (baud, count, flow, rate) in lines {
            let it = sending(line(name, baud, flow, Pace::Throttles { rate, batch: 1 }), count, 0);
            assert!(!it.run(Call::Stall(LIMIT)).gave_up, "{it:?}");
            assert!(!it.run(Call::Close(Some(LIMIT))).gave_up, "{it:?}");
        }
    }
}

#[test]
fn a_level_queue_beside_a_writer_that_polls_is_no_stall() {
    let adapters =
        ["ftdi_sio", "cp210x", "ch341-uart", "pl2303"].map(|name| adapter(name, 115_200));
    for hardware in adapters.into_iter().chain([uart(115_200), acm(115_200)]) {
        for size in [1, 32, 256] {
            let it = Scenario {
                writer: Writer::Paced { left: 40_000, size },
                ..sending(hardware, 1, 0)
            };
            assert!(!it.run(Call::Stall(LIMIT)).gave_up, "{it:?}");
        }
    }
}

#[test]
fn a_dead_cp210x_is_given_up_in_a_time_that_fits_its_bytes() {
    for (count, flow, most) in [(8, Cts, 500 * MS), (3000, Xoff, 20 * SECOND)] {
        for call in [Call::Stall(LIMIT), Call::Close(Some(LIMIT))] {
            let outcome = sending(line("cp210x", 115_200, flow, DEAD), count, 0).run(call);
            assert!(outcome.gave_up && (LIMIT..most).contains(&outcome.returned), "{outcome:?}");
        }
    }
}

#[test]
fn a_hold_from_before_the_write_is_waited_for_but_for_thirty_seconds_at_most() {
    for (count, call) in [(1, Call::Drain), (20, Call::Drain), (300, Call::Drain), (20, Call::Poll)]
    {
        let held =
            |until| sending(line("pl2303", 9600, Cts, Pace::Holds { from: 0, until }), count, 0);
        let outcome = held(SECOND).run(call);
        assert!(outcome.unsent == 0 && outcome.lateness() < 7 * MS, "{outcome:?}");
        if count < 256 {
            let returned = held(NEVER).run(call).returned;
            assert!((30 * SECOND..30 * SECOND + 30_000 * US).contains(&returned), "{returned}");
        }
    }
}
