//! `--explain` and `--explain-trace`. The reasoning is pure: `analysis` shows each `trace_line` to
//! `ports`, `waits`, `dialogue`, `jobs` and `processes`, which add to the `findings`, and `report` puts those
//! into words. `live` and `stored` feed it.

mod analysis;
mod child;
mod command;
mod dialogue;
mod doubt;
mod fault;
mod findings;
mod flushes;
mod helper_child;
mod holders;
mod jobs;
pub mod live;
mod memory_trace;
mod ports;
mod proc_monitor;
mod processes;
mod procfs;
mod report;
mod signal_sentinel;
pub mod stored;
mod tally;
mod trace_line;
mod waits;
mod words;
