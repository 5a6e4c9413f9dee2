//! What stands in for `record.rs` in the minimal build, which sees no writes.

/// The ports of one process whose drain can go on after `EINTR` from where it stopped.
pub const PORTS: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Record;

impl Record {
    pub fn reopened(self) -> Self {
        self
    }

    pub fn is_of_a_bridge(&self) -> bool {
        false
    }

    pub fn note_lost_change(&mut self) {}
}
