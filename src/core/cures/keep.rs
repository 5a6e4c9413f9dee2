//! `--flush-keep`: a flush that leaves a queue alone.

use crate::settings::Queues;
use libc::{TCIFLUSH, TCIOFLUSH, TCOFLUSH, c_int};

/// What is left to flush of a valid `selector`.
pub fn reduce(selector: c_int, keep: Queues) -> Option<c_int> {
    match (selector != TCOFLUSH && !keep.input, selector != TCIFLUSH && !keep.output) {
        (true, true) => Some(TCIOFLUSH),
        (true, false) => Some(TCIFLUSH),
        (false, true) => Some(TCOFLUSH),
        (false, false) => None,
    }
}
