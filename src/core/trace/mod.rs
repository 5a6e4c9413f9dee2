//! The trace, which is given finished records and never changes a result.

#![forbid(unsafe_code)]

pub mod event;
pub mod format;
pub mod place;
pub mod send;
pub mod sink;
