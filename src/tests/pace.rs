use crate::drain::pace::{LONGEST_NAP, Line, STALLED_NAP, frame_time};
use crate::sys::time::{MICROSECOND, SECOND};
use libc::{CRTSCTS, CS5, CS7, CS8, CSTOPB, PARENB};
use proptest::prelude::*;

#[test]
fn a_frame_counts_start_data_parity_and_stop_bits() {
    assert_eq!(frame_time(CS8, 10_000), Some(1_000_000));
    assert_eq!(frame_time(CS5, 10_000), Some(700_000));
    assert_eq!(frame_time(CS7 | PARENB | CSTOPB, 250_000), Some(44_000));
    assert_eq!(frame_time(CS8, 115_200), Some(86_810));
    assert_eq!(frame_time(CS8, 0), None);
}

#[test]
fn a_stuck_transmitter_is_left_to_the_kernel_unless_cts_may_hold_it() {
    for (cflag, nap) in [(CS8, None), (CS8 | CRTSCTS, Some(STALLED_NAP))] {
        let mut line = Line::new(cflag, 115_200, 16).unwrap();
        assert!(line.nap(0, SECOND, false).is_some());
        assert_eq!(line.nap(0, 2 * SECOND, false), nap);
    }
}

proptest! {
    #![proptest_config(super::seeded())]

    #[test]
    fn no_answer_of_a_driver_gives_a_long_nap(
        cflag: u32, baud in 1u32.., fifo: u32, queued: u32, time: u64, wakes: bool,
    ) {
        let nap = Line::new(cflag, baud, fifo).unwrap().nap(queued, time, wakes);
        prop_assert!(nap <= Some(LONGEST_NAP));
    }

    /// A model UART that takes 16 bytes whenever its FIFO runs empty.
    #[test]
    fn a_drain_begun_at_any_time_is_prompt_and_looks_seldom(
        baud in 1200u32..1_000_000, bytes in 1u64..256, begun in 0.0..1.0,
    ) {
        let frame = frame_time(CS8, baud).unwrap();
        let end = bytes * frame;
        let mut line = Line::new(CS8, baud, 16).unwrap();
        let (mut time, mut looks) = ((end as f64 * begun) as u64, 0);
        while time < end {
            let taken = (time / frame + 1) / 16 * 16 + 16;
            let queued = bytes.saturating_sub(taken) as u32;
            time += line.nap(queued, 1000 * SECOND + time, false).unwrap() + 6 * MICROSECOND;
            looks += 1;
        }
        prop_assert!(time - end <= (frame / 4).max(30 * MICROSECOND), "{} late", time - end);
        prop_assert!(looks <= 110 + end / LONGEST_NAP + bytes / 8, "{looks} looks");
    }
}
