//! The four bounds that hold on every line: no early drain, no long wait on a guess, no limit on a
//! line that is only slow, and an end on a line that is dead.

use crate::draw::{any_death, any_healthy_receiver, any_period, any_receiver, any_scenario, check};
use crate::line::{Driver, Hardware, Writer};
use crate::receiver::{FlowControl, Pace};
use crate::scenario::{Call, Outcome, Scenario, Write};
use crate::{MS, NEVER, SECOND};
use proptest::prelude::*;

/// The time by which a drain may be early for some reason, which is 0 if that reason does not apply.
type Excuses = fn(&Scenario, &Outcome) -> u64;

/// When a drain may be early on a chip that cannot be asked, in the words of docs/ports.md.
const EXCEPTIONS: [(&str, Excuses); 6] = [
    ("We did not see a write, and the drain did not follow it at once.", |it, _| {
        // Another process's bytes in the queue can be taken for as many of ours.
        let is_unseen = |write: &&Write| !write.is_seen || it.writer != Writer::None;
        let unseen = it.writes.iter().filter(is_unseen).map(|write| write.count);
        let in_chip = unseen.sum::<u32>().min(it.hardware.depth + 1);
        if is_at_once(it) { 0 } else { u64::from(in_chip) * it.hardware.frame }
    }),
    ("The chip's clock is more than 0.25% slow.", |it, _| {
        let allowed = (10 * SECOND + SECOND / 40) / u64::from(it.hardware.baud);
        u64::from(it.bytes()) * it.hardware.frame.saturating_sub(allowed)
    }),
    (
        "The drain did not follow its writes at once, and the bus takes over 2 ms or is slower than the wire.",
        |it, _| match is_at_once(it) {
            true => 0,
            false => it.hardware.there.saturating_sub(2 * MS) + starved_time(it),
        },
    ),
    (
        "The bus both takes over 2 ms and is slower than the wire, even if the drain followed its writes at once.",
        |it, _| if it.hardware.there > 2 * MS { starved_time(it) } else { 0 },
    ),
    (
        "The receiver has stopped or slowed the line by XOFF, which the chip does not report.",
        |it, outcome| match it.hardware.flow_control {
            FlowControl::Xoff if was_held_up(it, outcome) => NEVER,
            _ => 0,
        },
    ),
    (
        "CTS has stopped the line, other than in one hold of up to 30 s that the drain has watched from its start.",
        |it, outcome| match it.hardware.flow_control {
            FlowControl::Cts if was_held_up(it, outcome) && !is_one_watched_hold(it, outcome) => {
                NEVER
            }
            _ => 0,
        },
    ),
];

/// The time that the wire may stand idle for want of the bus, which carries two transfers at a time.
fn starved_time(it: &Scenario) -> u64 {
    let (hardware, row) = (it.hardware, it.hardware.adapter().unwrap());
    let in_chip = u64::from(row.transfer.min(hardware.depth)) * hardware.frame;
    let trips = row.bus_trips(it.bytes()).0 - 1 + it.writes.len() as u32 - 1;
    let is_slower = hardware.bus() > in_chip || it.writes.len() > 2;
    if is_slower { u64::from(trips) * hardware.bus() } else { 0 }
}

/// Whether the chip ran dry between transfers, on a bus that takes over 2 ms.
pub fn has_starved_on_a_slow_bus(hardware: &Hardware, outcome: &Outcome) -> bool {
    hardware.there > 2 * MS && outcome.has_starved
}

fn is_at_once(it: &Scenario) -> bool {
    it.writes.iter().all(|write| write.pause_after == 0)
}

/// Whether the line stopped where the queue could not show it. A stop that ended while the queue still had
/// more bytes than the chip holds does show, unless the chip's buffer is larger than we count on.
fn was_held_up(it: &Scenario, outcome: &Outcome) -> bool {
    let (hardware, row) = (it.hardware, it.hardware.adapter().unwrap());
    let is_shown = hardware.depth == row.min_buffer
        && outcome.resumed + u64::from(row.transfer.max(hardware.depth)) * hardware.frame
            < outcome.emptied
        && outcome.resumed > outcome.called;
    outcome.longest_pause > 0 && !is_shown || outcome.delivered < outcome.owed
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
        // A samsung may use DMA too.
        Driver::Uart { hides_dma, .. } => {
            4096 + 258 + if hides_dma || hardware.hides_a_frame() { 4096 } else { 0 }
        }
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

fn any_call() -> impl Strategy<Value = Call> {
    prop::sample::select(&[Call::Drain, Call::Drain, Call::Poll, Call::Stall(SECOND)])
}

#[test]
fn no_drain_is_early_on_a_port_that_can_be_asked() {
    let can_be_asked = |it: &Scenario| !it.hardware.is_blind() && it.hardware.driver != Driver::Acm;
    let scenarios = any_scenario(any_receiver()).prop_filter("it is blind", can_be_asked);
    check(80, (scenarios, any_period(), any_call()), |(it, period, call)| {
        let outcome = Scenario { period, ..it }.run(call);
        let has_returned = outcome.returned < NEVER && !outcome.gave_up;
        prop_assert!(!has_returned || outcome.unsent == 0, "{outcome:?}");
        Ok(has_returned)
    });
}

#[test]
fn no_drain_is_early_on_another_port_but_as_the_manual_says() {
    let is_blind = |it: &Scenario| it.hardware.is_blind() || it.hardware.driver == Driver::Acm;
    let scenarios = any_scenario(any_receiver()).prop_filter("it can be asked", is_blind);
    check(40, (scenarios, any_period(), any_call()), |(it, period, call)| {
        let it = Scenario { period, ..it };
        let outcome = it.run(call);
        if outcome.returned == NEVER || outcome.gave_up {
            return Ok(false);
        }
        let excused = match it.hardware.driver {
            // The kernel's drain knows no more of a cdc-acm board either.
            Driver::Acm => NEVER,
            _ => EXCEPTIONS
                .iter()
                .map(|exception| exception.1(&it, &outcome))
                .fold(0, u64::saturating_add),
        };
        if outcome.unsent > 0 {
            let early = match it.writer {
                Writer::None => outcome.last_bit.saturating_sub(outcome.returned).max(1),
                _ => u64::from(outcome.unsent - 1) * it.hardware.frame + 1,
            };
            prop_assert!(early <= excused, "{early} early, {excused} excused: {outcome:?}");
            prop_assert!(outcome.returned >= it.run(Call::LibcDrain).returned, "{outcome:?}");
        }
        Ok(excused < NEVER)
    });
}

#[test]
fn no_wait_of_ours_passes_the_cap() {
    check(50, (any_scenario(any_receiver()), any_period()), |(it, period)| {
        let it = Scenario { period, writer: Writer::None, ..it };
        let (outcome, libcs) = (it.run(Call::Drain), it.run(Call::LibcDrain));
        prop_assert!(outcome.returned < NEVER || libcs.returned == NEVER, "{outcome:?}");
        let (Some(row), Some(end)) =
            (it.hardware.adapter(), outcome.handed_over.filter(|_| outcome.returned < NEVER))
        else {
            return Ok(false);
        };
        let in_chip =
            u64::from(it.bytes().min(row.max_capacity()) + 2) * it.hardware.frame * 103 / 100;
        let cap = outcome.emptied.max(outcome.called)
            + 2 * look(&it)
            + in_chip
            + watched_holds(&it, &outcome);
        prop_assert!(end <= cap, "{} over: {outcome:?}", end - cap);
        Ok(true)
    });
}

/// Whether another process's bytes have gone to a chip with no sign in the queue. They then get no time of
/// their own. A cdc-acm queue does not even show whose transfers it holds.
fn has_hidden_writer(it: &Scenario, outcome: &Outcome) -> bool {
    let (first, most) = outcome.queue_shown;
    let has_shown = most > first || most > it.bytes() && it.hardware.driver != Driver::Acm;
    it.writer != Writer::None && it.writes[0].is_seen && !it.hardware.is_uart() && !has_shown
}

#[test]
fn no_limit_ends_on_a_receiver_that_keeps_taking_a_hundred_characters_a_second() {
    check(80, (any_scenario(any_healthy_receiver()), any_limit()), |(it, limit)| {
        let drained = it.run(Call::Stall(limit));
        let is_judged = drained.longest_pause < limit && !has_hidden_writer(&it, &drained);
        prop_assert!(!is_judged || !drained.gave_up, "{drained:?}");
        // With another writer, the close would not be the last.
        let it = Scenario { writer: Writer::None, ..it };
        let libcs = it.run(Call::LibcClose);
        for timeout in
            [None, Some(limit).filter(|&limit| it.run(Call::LibcDrain).longest_pause < limit)]
        {
            let ours = it.run(Call::Close(timeout));
            // The kernel's close cuts off a frame more or less by where its tick falls.
            prop_assert!(ours.delivered + 1 >= libcs.delivered, "{ours:?} against {libcs:?}");
        }
        Ok(is_judged)
    });
}

#[test]
fn a_limit_ends_on_every_dead_line() {
    check(90, (any_scenario(any_death()), any_limit()), |(it, limit)| {
        let outcome = it.run(Call::Stall(limit));
        let counts_bytes = it.hardware.is_uart()
            || it.hardware.adapter().is_some_and(|row| row.name == "ftdi_sio");
        let is_left_open =
            matches!(it.writer, Writer::Blocked(_)) && it.hardware.chatters && !counts_bytes;
        let allowed = outcome.over() + stated_time(&it) + limit;
        prop_assert!(outcome.returned <= allowed || is_left_open, "{outcome:?}");
        let closed = Scenario { writer: Writer::None, ..it.clone() }.run(Call::Close(Some(limit)));
        prop_assert!(
            closed.returned <= closed.over() + stated_time(&it).min(32 * SECOND) + limit,
            "{closed:?}"
        );
        Ok(!is_left_open)
    });
}
