//! The four bounds that hold on every line: no early drain, no long wait on a guess, no limit on a
//! line that is only slow, and an end on a line that is dead.

use crate::draw::{self, any_death, any_healthy_receiver, any_period, any_receiver, any_scenario};
use crate::line::{Driver, Hardware, Writer};
use crate::receiver::{FlowControl, Pace};
use crate::scenario::{Call, Outcome, Scenario};
use crate::{MS, NEVER, SECOND};
use proptest::prelude::*;

type Applies = fn(&Scenario, &Outcome) -> bool;

/// When a drain may be early on a chip that cannot be asked, in the words of docs/ports.md.
const EXCEPTIONS: [(&str, Applies); 6] = [
    ("We did not see a write, and the drain did not follow it at once.", |it, _| {
        (it.writer != Writer::None || it.writes.iter().any(|write| !write.is_seen))
            && !is_at_once(it)
    }),
    ("The chip's clock is more than 0.25% slow.", |it, _| {
        it.hardware.frame * u64::from(it.hardware.baud) > 10 * SECOND + SECOND / 40
    }),
    (
        "The drain did not follow its writes at once, and the bus takes over 2 ms or is slower than the wire.",
        |it, outcome| !is_at_once(it) && (it.hardware.there > 2 * MS || outcome.has_starved),
    ),
    (
        "The bus both takes over 2 ms and is slower than the wire, even if the drain followed its writes at once.",
        |it, outcome| has_starved_on_a_slow_bus(&it.hardware, outcome),
    ),
    (
        "The receiver has stopped or slowed the line by XOFF, which the chip does not report.",
        |it, outcome| it.hardware.flow_control == FlowControl::Xoff && was_held_up(it, outcome),
    ),
    (
        "CTS has stopped the line, other than in one hold of up to 30 s that the drain has watched from its start.",
        |it, outcome| was_held_up(it, outcome) && !is_one_watched_hold(it, outcome),
    ),
];

/// Whether the chip ran dry between transfers, on a bus that takes over 2 ms.
pub fn has_starved_on_a_slow_bus(hardware: &Hardware, outcome: &Outcome) -> bool {
    hardware.there > 2 * MS && outcome.has_starved
}

fn is_at_once(it: &Scenario) -> bool {
    it.writes.iter().all(|write| write.pause_after == 0)
}

fn was_held_up(it: &Scenario, outcome: &Outcome) -> bool {
    outcome.longest_pause > 0 || outcome.delivered < it.bytes()
}

/// The drain must see CTS low before the last character could have begun, even on a fast clock.
fn is_one_watched_hold(it: &Scenario, outcome: &Outcome) -> bool {
    let Pace::Holds { from, until } = it.hardware.pace else { return false };
    let last_begins = u64::from(it.bytes() - 1) * it.hardware.frame * 31 / 32;
    let seen = outcome.cts_looks.iter().find(|look| look.1).map_or(NEVER, |look| look.0);
    is_at_once(it) && until - from < 30 * SECOND && seen < last_begins
}

#[test]
fn the_manual_lists_the_same_exceptions() {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/ports.md"))
        .unwrap();
    let section =
        page.split("\n## ").find(|it| it.starts_with("When a drain can be early")).unwrap();
    let listed = Vec::from_iter(section.lines().filter_map(|line| line.strip_prefix("- ")));
    assert_eq!(listed, EXCEPTIONS.map(|exception| exception.0));
}

/// The time for which the drain's looks showed CTS low without a break, in the stretches that began
/// before the last character did.
fn watched_holds(it: &Scenario, outcome: &Outcome) -> u64 {
    let last_begins = match outcome.delivered < it.bytes() {
        true => NEVER,
        false => outcome.last_bit - it.hardware.frame + it.hardware.bus(),
    };
    let stretches = outcome.cts_looks.chunk_by(|one, next| one.1 == next.1);
    let watched = stretches.filter(|looks| looks[0].1 && looks[0].0 <= last_begins);
    // The hold may have begun a look sooner, and ended a look later.
    let length = |looks: &[(u64, bool)]| looks[looks.len() - 1].0 - looks[0].0 + 2 * look(it);
    // Each call has its own 30 s, and a signal makes the program call again.
    let (most, calls) = (30 * SECOND + look(it), 1 + outcome.returned / it.period);
    watched.map(|looks| length(looks).min(most)).sum::<u64>().min(most.saturating_mul(calls))
}

/// The longest time from one look to the next.
fn look(it: &Scenario) -> u64 {
    10 * MS + it.hardware.bus()
}

/// The longest that docs/cures.md lets a limit take over a dead line, beyond the limit itself.
fn stated_time(it: &Scenario) -> u64 {
    let hardware = it.hardware;
    let bytes = match hardware.driver {
        Driver::Adapter(row) => row.max_capacity() + 1024,
        Driver::Uart { hides_dma, .. } => 4096 + 258 + if hides_dma { 4096 } else { 0 },
        Driver::Acm => 1280 * 16 + 4096,
    };
    let slowed = match hardware.driver {
        Driver::Adapter(row) if hardware.flow_control != FlowControl::None => {
            row.max_capacity() + row.transfer
        }
        Driver::Uart { counts_cts: false, .. } if hardware.flow_control == FlowControl::Cts => {
            bytes
        }
        Driver::Acm => 1280,
        _ => 0,
    };
    let for_a_writer = if hardware.chatters { 8 * SECOND } else { 0 };
    (u64::from(bytes) * hardware.frame * 11 / 10).max(u64::from(slowed) * 10 * MS)
        + for_a_writer
        + SECOND
}

fn any_limit() -> impl Strategy<Value = u64> {
    prop_oneof![Just(200 * MS), 20 * MS..SECOND]
}

proptest! {
    #![proptest_config(draw::seeded())]

    #[test]
    fn no_drain_is_early_but_as_the_manual_says(
        it in any_scenario(any_receiver()), period in any_period(),
        call in prop::sample::select(&[Call::Drain, Call::Drain, Call::Poll, Call::Stall(SECOND)]),
    ) {
        let it = Scenario { period, ..it };
        let outcome = it.run(call);
        if outcome.returned < NEVER && !outcome.gave_up && outcome.unsent > 0 {
            let is_excused = it.hardware.is_blind() && EXCEPTIONS.iter().any(|exception| exception.1(&it, &outcome));
            // The kernel's drain knows no more of a cdc-acm board either.
            prop_assert!(is_excused || it.hardware.driver == Driver::Acm, "{outcome:?}");
            prop_assert!(outcome.returned >= it.run(Call::LibcDrain).returned, "{outcome:?}");
        }
    }

    #[test]
    fn no_wait_of_ours_passes_the_cap(it in any_scenario(any_receiver()), period in any_period()) {
        let it = Scenario { period, writer: Writer::None, ..it };
        let (outcome, libcs) = (it.run(Call::Drain), it.run(Call::LibcDrain));
        prop_assert!(outcome.returned < NEVER || libcs.returned == NEVER, "{outcome:?}");
        if let (Some(row), Some(end)) = (it.hardware.adapter(), outcome.handed_over) {
            let in_chip = u64::from(it.bytes().min(row.max_capacity()) + 2) * it.hardware.frame * 103 / 100;
            let cap = outcome.emptied.max(outcome.called) + 2 * look(&it) + in_chip + watched_holds(&it, &outcome);
            prop_assert!(end <= cap, "{} over: {outcome:?}", end - cap);
        }
    }

    #[test]
    fn no_limit_ends_on_a_receiver_that_keeps_taking_a_hundred_characters_a_second(
        it in any_scenario(any_healthy_receiver()), limit in any_limit(),
    ) {
        let drained = it.run(Call::Stall(limit));
        // Another process's bytes can pass through the queue between two looks, and then get no time of
        // their own. A cdc-acm queue does not even show whose transfers it holds.
        let is_mistaken = it.writes[0].is_seen && match it.writer {
            Writer::None => false,
            _ if it.hardware.driver == Driver::Acm => true,
            Writer::Paced { left, .. } | Writer::Blocked(left) => drained.unsent <= left,
        };
        if drained.longest_pause < limit && !is_mistaken {
            prop_assert!(!drained.gave_up, "{drained:?}");
        }
        // With another writer, the close would not be the last.
        let it = Scenario { writer: Writer::None, ..it };
        let libcs = it.run(Call::LibcClose);
        for timeout in [None, Some(limit).filter(|&limit| it.run(Call::LibcDrain).longest_pause < limit)] {
            let ours = it.run(Call::Close(timeout));
            // The kernel's close cuts off a frame more or less by where its tick falls.
            prop_assert!(ours.delivered + 1 >= libcs.delivered, "{ours:?} against {libcs:?}");
        }
    }

    #[test]
    fn a_limit_ends_on_every_dead_line(it in any_scenario(any_death()), limit in any_limit()) {
        let outcome = it.run(Call::Stall(limit));
        let counts_bytes = it.hardware.is_uart() || it.hardware.adapter().is_some_and(|row| row.name == "ftdi_sio");
        let is_left_open = matches!(it.writer, Writer::Blocked(_)) && it.hardware.chatters && !counts_bytes;
        let allowed = outcome.over() + stated_time(&it) + limit;
        prop_assert!(outcome.returned <= allowed || is_left_open, "{outcome:?}");
        let closed = Scenario { writer: Writer::None, ..it.clone() }.run(Call::Close(Some(limit)));
        prop_assert!(closed.returned <= closed.over() + stated_time(&it).min(32 * SECOND) + limit, "{closed:?}");
    }
}
