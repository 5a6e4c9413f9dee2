//! The polled drain on the chips that only the kernel's drain can ask.

use crate::bounds::has_starved_on_a_slow_bus;
use crate::draw::{self, adapter, any_adapter, any_count, any_healthy_receiver, any_scenario};
use crate::line::{Hardware, Writer};
use crate::receiver::{FlowControl, Pace};
use crate::scenario::{Call, Outcome, Scenario};
use crate::{MS, NEVER, SECOND, US, kernel};
use proptest::prelude::*;

const ASKED: [&str; 3] = ["ftdi_sio", "cp210x", "f81232"];

fn sending(hardware: Hardware, count: u32) -> Scenario {
    Scenario::new(hardware, &draw::writes(&hardware, &[(count, 0.0)], true))
}

fn confined(it: &Scenario, call: Call, may_clone: bool, has_proc: bool) -> Outcome {
    it.run_after(
        |_, _| kernel::with(|kernel| (kernel.may_clone, kernel.has_proc) = (may_clone, has_proc)),
        call,
    )
}

proptest! {
    #![proptest_config(draw::seeded())]

    #[test]
    fn it_finishes_wherever_tcdrain_does_and_waits_for_one_transfer_at_most(
        it in any_scenario(any_healthy_receiver()), may_clone: bool, has_proc: bool,
    ) {
        let it = Scenario { writer: Writer::None, ..it };
        let outcome = confined(&it, Call::Poll, may_clone, has_proc);
        prop_assert!(outcome.returned < NEVER, "{outcome:?}");
        prop_assert!(outcome.longest_call <= it.hardware.bus() * 9 / 8 + 700 * US, "{outcome:?}");
    }

    #[test]
    fn a_healthy_drain_asks_once_and_is_at_most_a_round_trip_later_than_libc(
        hardware in any_adapter(10_000), count in 1u32..300, has_proc: bool,
    ) {
        prop_assume!(!hardware.is_blind() && hardware.baud >= 9600 && u64::from(count) * hardware.frame < 300 * MS);
        let it = sending(hardware, count);
        let (ours, libcs) = (confined(&it, Call::Poll, true, has_proc), it.run(Call::LibcDrain));
        prop_assert!(ours.unsent == 0 && ours.helpers <= 1, "{ours:?}");
        // libc's may be early by the frame that a cp210x hides, and lucky with its timer tick.
        let allowed = libcs.returned.max(ours.over()) + hardware.bus() + 2 * hardware.frame + 1200 * US;
        prop_assert!(ours.returned <= allowed + u64::from(count) * hardware.frame / 400, "{ours:?} against {libcs:?}");
    }
}

#[test]
fn with_no_helper_a_drain_that_follows_its_write_is_not_early() {
    let calls = prop::sample::select(&[Call::Poll, Call::Stall(20 * MS)]);
    draw::check(
        90,
        (any_adapter(10_000), -1.0..0.1, any_count(), calls),
        |(hardware, clock, count, call)| {
            let outcome =
                confined(&sending(draw::with_clock(hardware, clock), count), call, false, true);
            // docs/ports.md lists this case, in which libc's drain is earlier still.
            let is_excused = hardware.is_blind() && has_starved_on_a_slow_bus(&hardware, &outcome);
            prop_assert!(outcome.returned < NEVER && !outcome.gave_up, "{outcome:?}");
            prop_assert!(outcome.unsent == 0 || is_excused, "{outcome:?}");
            Ok(!is_excused)
        },
    );
}

#[test]
fn a_short_recorded_message_needs_no_helper() {
    for (name, baud) in ASKED.into_iter().flat_map(|name| [(name, 9600), (name, 115_200)]) {
        let outcome = sending(adapter(name, baud), 8).run(Call::Poll);
        assert!(
            outcome.helpers == 0 && outcome.unsent == 0 && outcome.lateness() < MS,
            "{outcome:?}"
        );
    }
}

#[test]
fn a_held_line_gets_under_thirty_helpers_a_second_and_is_waited_for_without_any() {
    for name in ["ftdi_sio", "cp210x"] {
        let held = |until| {
            let pace = Pace::Holds { from: 0, until };
            sending(Hardware { flow_control: FlowControl::Cts, pace, ..adapter(name, 115_200) }, 8)
        };
        let [short, long] = [100 * MS, 100 * MS + SECOND].map(|until| held(until).run(Call::Poll));
        assert!(
            long.helpers - short.helpers < 30 && long.lateness() < 37 * MS,
            "{short:?} {long:?}"
        );
        for call in [Call::Poll, Call::Stall(2 * SECOND)] {
            let outcome = confined(&held(SECOND), call, false, true);
            assert!(outcome.unsent == 0 && outcome.lateness() < 25 * MS, "{outcome:?}");
        }
        assert!(confined(&held(NEVER), Call::Stall(200 * MS), false, true).gave_up);
    }
}

#[test]
fn a_hold_that_is_first_seen_in_a_later_call_counts_from_the_call_before() {
    let (flow_control, pace) = (FlowControl::Cts, Pace::Holds { from: 0, until: 42 * MS });
    let (depth, there, back) = (249, 541 * US, 541 * US);
    let hardware =
        Hardware { depth, there, back, flow_control, pace, ..adapter("xr_serial", 9600) };
    let mut it = sending(hardware, 251);
    it.writes[0].is_seen = false;
    let outcome = it.run(Call::Poll);
    assert_eq!(outcome.unsent, 0, "{outcome:?}");
}
