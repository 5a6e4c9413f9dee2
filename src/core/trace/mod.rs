//! The trace, which is given finished records and never changes a result.

#![forbid(unsafe_code)]

pub mod place;
pub mod record;
pub mod send;
pub mod sink;
