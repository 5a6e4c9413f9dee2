//! The errors that a drain owes on a serial port, which no pty can show.

use crate::draw::{self, acm, adapter, uart};
use crate::scenario::{Call, Outcome, Scenario};
use crate::{MS, SECOND, kernel};

/// Every kind of drain, on every kind of port that has 300 ms of bytes to send.
fn outcomes(prepare: fn(&mut kernel::Kernel)) -> impl Iterator<Item = Outcome> {
    let ports = [uart(9600), adapter("ftdi_sio", 9600), adapter("ch341-uart", 9600), acm(9600)];
    let calls = [Call::Drain, Call::PlainDrain, Call::Poll, Call::Stall(SECOND)];
    ports.into_iter().flat_map(move |hardware| {
        let it = Scenario::new(hardware, &draw::writes(&hardware, &[(400, 0.0)], true));
        calls.map(|call| it.run_after(|_, _| kernel::with(prepare), call))
    })
}

fn is_eio(outcome: &Outcome) -> bool {
    outcome.error == Some(std::io::Error::from_raw_os_error(libc::EIO).kind())
}

#[test]
fn job_control_rules_before_any_wait() {
    for outcome in outcomes(|kernel| kernel.is_orphaned = true) {
        assert!(is_eio(&outcome) && outcome.returned < MS, "{outcome:?}");
    }
}

#[test]
fn a_hang_up_gives_eio_within_twenty_milliseconds() {
    for outcome in outcomes(|kernel| kernel.hang_up = kernel.line.now + 50 * MS) {
        assert!(is_eio(&outcome) && outcome.returned < 70 * MS, "{outcome:?}");
    }
}
