//! Tests of the pure logic. What touches a terminal is tested in `tests-c`.

mod allowance;
mod api;
mod backlog;
mod descriptors;
mod glob;
mod job_control;
mod layers;
mod pace;
mod rules;
mod settings;
mod state;
mod text;
mod time;
#[cfg(feature = "tokio")]
mod tokio;
mod transfer;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use termios_rs_core::posix::drain::look::{Look, Status};
use termios_rs_core::sys::time::Instant;

/// A look that has asked for the queue alone.
fn look_at_queue(queued: u32, time: Instant) -> Look {
    Look {
        time,
        queued: Some(queued),
        status: Status::NotAsked,
        cts: None,
        cost: None,
        count: None,
    }
}

fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}
