use proptest::prelude::*;
use termios_rs_core::sys::time::{AtomicInstant, Instant, Span};

const DAY: u64 = 86_400_000_000_000;

proptest! {
    #![proptest_config(crate::seeded())]

    /// An injected stall stores its end at each signal, and loads it again at each retry.
    #[test]
    fn a_stored_time_is_never_early_and_does_not_drift(
        time in 20 * DAY..400 * DAY,
        offsets in prop::collection::vec(0..40 * DAY, 1..8),
    ) {
        let (stored, time) = (AtomicInstant::new(), Instant::BOOT + Span::nanos(time));
        stored.store(time);
        for offset in offsets {
            let loaded = stored.load(time + Span::nanos(offset) - Span::nanos(20 * DAY));
            prop_assert!((time..time + Span::millis(1)).contains(&loaded));
            stored.store(loaded);
        }
    }
}
