//! `--explain` and `--explain-trace`. `record`, `waits`, `analysis`, `fault` and `report` are
//! pure, from the lines of a JSON trace to the words. `live` and `stored` feed them.

mod analysis;
mod child;
mod fault;
pub mod live;
mod record;
mod report;
pub mod stored;
mod waits;
