//! Tests of the pure logic. What touches a terminal is tested in `tests-c`.

mod allowance;
mod backlog;
mod descriptors;
mod floors;
mod front;
mod glob;
mod job_control;
mod pace;
mod rules;
mod settings;
mod text;
mod transfer;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}
