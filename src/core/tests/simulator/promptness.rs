//! How late a drain may be on a USB adapter that nothing holds up.

use crate::draw::{self, any_adapter, any_count, any_parts, any_period};
use crate::line::Hardware;
use crate::scenario::{Call, Outcome, Scenario};
use crate::{MS, US, kernel};
use proptest::prelude::*;

fn scenario(hardware: Hardware, parts: &[(u32, f64)], is_seen: bool, period: u64) -> Scenario {
    Scenario { period, ..Scenario::new(hardware, &draw::writes(&hardware, parts, is_seen)) }
}

/// What a chip that cannot be asked is allowed for its clock, and two frames.
fn for_the_clock(it: &Scenario) -> u64 {
    it.hardware.frame * (2 + u64::from(it.bytes()) / 200)
}

/// Behind a slow bus, nothing shows whether the last transfer found the chip full.
fn end_if_full(it: &Scenario, outcome: &Outcome) -> u64 {
    let bytes = it.bytes().min(it.hardware.adapter().unwrap().min_capacity());
    outcome.emptied + u64::from(bytes) * it.hardware.frame
}

/// When our own wait ended. On a chip that can be asked, the kernel's drain follows.
fn end(outcome: &Outcome) -> u64 {
    outcome.handed_over.unwrap()
}

proptest! {
    #![proptest_config(draw::seeded())]

    #[test]
    fn a_drain_at_once_is_within_a_millisecond_of_what_the_queue_shows(
        hardware in any_adapter(10_000), count in any_count(), is_seen: bool, period in any_period(),
    ) {
        let it = scenario(hardware, &[(count, 0.0)], is_seen, period);
        let outcome = it.run(Call::Drain);
        let shown = end_if_full(&it, &outcome).max(outcome.last_bit + hardware.back);
        prop_assert!(end(&outcome) <= shown + 600 * US + for_the_clock(&it), "{outcome:?}");
    }

    /// A fast clock costs no more than the kernel's two ticks.
    #[test]
    fn a_drain_at_any_time_after_any_writes_is_within_twelve_milliseconds(
        hardware in any_adapter(2000), clock in -1.0..1.0, parts in any_parts(), period in any_period(),
    ) {
        let it = scenario(draw::with_clock(hardware, clock), &parts, true, period);
        let outcome = it.run(Call::Drain);
        prop_assert!(end(&outcome) <= outcome.over() + 12 * MS + for_the_clock(&it), "{outcome:?}");
    }

    #[test]
    fn a_drain_that_sees_a_slow_bus_teaches_the_later_ones(
        hardware in any_adapter(5000), count in 1u32..32, part in 0.0..1.5,
    ) {
        let mut it = scenario(hardware, &[(count, part)], true, crate::NEVER);
        it.writes[0].pause_after += hardware.there;
        let teach = |_: &Scenario, port: &dyn std::os::fd::AsFd| {
            termios_rs_core::write(port, &vec![0; count as usize]).unwrap();
            termios_rs_core::drain(port).unwrap();
            kernel::with(|kernel| kernel.spend(100 * MS));
        };
        let outcome = it.run_after(teach, Call::Drain);
        prop_assert!(end(&outcome) >= outcome.last_bit, "{outcome:?}");
    }

    #[test]
    fn with_no_record_a_chip_is_not_waited_for_longer(
        hardware in any_adapter(1000), count in any_count(), part in 0.0..1.0, period in any_period(),
    ) {
        let it = scenario(hardware, &[(count, part)], false, period);
        let outcome = it.run(Call::Drain);
        prop_assert!(end(&outcome) <= outcome.over() + 2500 * US + for_the_clock(&it), "{outcome:?}");
    }

    #[test]
    fn an_ftdi_that_has_no_wire_is_soon_asked(
        hardware in any_adapter(2000), count in any_count(), period in any_period(),
    ) {
        let Hardware { baud, there, back, .. } = hardware;
        let hardware = Hardware { frame: 1, there, back, ..draw::adapter("ftdi_sio", baud) };
        let outcome = scenario(hardware, &[(count, 0.0)], false, period).run(Call::Drain);
        prop_assert!(end(&outcome) <= outcome.over() + 25 * MS, "{outcome:?}");
    }
}

#[test]
fn a_chip_that_takes_more_than_it_could_hold_is_asked_at_once() {
    let hardware = Hardware { frame: 1, ..draw::adapter("ftdi_sio", 9600) };
    for is_seen in [true, false] {
        let outcome = scenario(hardware, &[(518, 0.0)], is_seen, crate::NEVER).run(Call::Drain);
        assert!(end(&outcome) < 2 * MS, "{outcome:?}");
    }
}

#[test]
fn a_late_drain_is_within_two_and_a_half_milliseconds_and_two_frames() {
    draw::check(
        70,
        (any_adapter(2000), any_count(), 0.0..1.5, any_period()),
        |(hardware, count, part, period)| {
            let it = scenario(hardware, &[(count, part)], true, period);
            let outcome = it.run(Call::Drain);
            let allowed = outcome.over() + 2500 * US + for_the_clock(&it);
            prop_assert!(
                end(&outcome) <= allowed.max(end_if_full(&it, &outcome) + MS),
                "{outcome:?}"
            );
            // A chip that is asked too soon costs a timer tick. The question crosses the bus too.
            let is_judged = u64::from(count) * hardware.frame < 350 * MS && !outcome.has_starved;
            prop_assert!(
                !is_judged || end(&outcome) + hardware.there >= outcome.last_bit,
                "{outcome:?}"
            );
            Ok(is_judged)
        },
    );
}
