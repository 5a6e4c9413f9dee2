//! The library's drains, limits and close on a simulated line with flow control, with no guest.
//! All times are in nanoseconds.

mod bounds;
#[cfg(feature = "tokio")]
mod cancelled;
mod draw;
mod errors;
mod kernel;
mod line;
mod polled;
mod promptness;
mod receiver;
mod reported;
mod scenario;

const US: u64 = 1000;
const MS: u64 = 1000 * US;
const SECOND: u64 = 1000 * MS;
const NEVER: u64 = u64::MAX / 2;
