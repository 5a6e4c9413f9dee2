//! What the settings add to a call, a file for each. A cure is given a port and its
//! setting, and returns what it did.

#![forbid(unsafe_code)]

pub mod background;
pub mod close;
pub mod close_at_once;
pub mod drain_before;
pub mod greeting;
pub mod guard;
pub mod inject;
pub mod keep;
pub mod limits;
pub mod no_hang;
pub mod quiet;
pub mod zos;
