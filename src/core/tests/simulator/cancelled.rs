//! tokio's drain is safe to cancel.

use crate::draw::{self, adapter, uart};
use crate::scenario::{Call, Scenario};
use crate::{MS, kernel};
use std::os::fd::AsFd;
use std::task::{Context, Waker};

/// Begins a drain, and drops it at its first wait.
fn cancel_a_drain(port: &dyn AsFd) -> bool {
    let drain = std::pin::pin!(termios_rs_core::tokio::drain(port));
    drain.poll(&mut Context::from_waker(Waker::noop())).is_pending()
}

#[tokio::test]
async fn a_cancelled_drain_discards_nothing_and_the_next_goes_on_where_it_stopped() {
    for hardware in [adapter("ch341-uart", 9600), adapter("cp210x", 9600), uart(9600)] {
        let write_and_cancel = |_: &Scenario, port: &dyn AsFd| {
            termios_rs_core::write(port, &[0; 100]).unwrap();
            for _ in 0..30 {
                assert!(cancel_a_drain(port));
                kernel::with(|kernel| kernel.spend(3 * MS));
            }
        };
        let outcome = Scenario::new(hardware, &draw::writes(&hardware, &[], true))
            .run_after(write_and_cancel, Call::Poll);
        assert!(
            outcome.delivered == 100 && outcome.unsent == 0 && outcome.lateness() < 4 * MS,
            "{outcome:?}"
        );
    }
}
