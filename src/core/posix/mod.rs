//! The two functions of POSIX, with no setting in effect.

#![forbid(unsafe_code)]

pub mod drain;
pub mod flush;
pub mod job_control;
pub mod plain;

pub use drain::tcdrain;
pub use flush::tcflush;
