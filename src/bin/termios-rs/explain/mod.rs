//! `--explain` and `--explain-trace`. The reasoning is pure: `analysis` shows each `record` to
//! `waits`, `dialogue` and `jobs`, which add to the `findings`, and `report` puts those into words.
//! `live` and `stored` feed it.

mod analysis;
mod child;
mod command;
mod dialogue;
mod doubt;
mod fault;
mod findings;
mod flushes;
mod jobs;
pub mod live;
mod onlooker;
mod record;
mod report;
mod split;
pub mod stored;
mod wait;
mod waits;
mod witness;
mod words;
