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
mod memory_trace;
mod onlooker;
mod processes;
mod procfs;
mod record;
mod replies;
mod report;
mod split;
pub mod stored;
mod tally;
mod wait;
mod waits;
mod witness;
mod words;
