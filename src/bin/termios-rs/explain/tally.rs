//! The sums that are kept of one fault or doubt on one port.

#[derive(Clone, Default)]
pub struct Tally {
    pub count: u64,
    /// When it first happened.
    pub time: f64,
    /// The sum of the bytes that were added, and the most of them at once.
    pub bytes: u64,
    pub most_bytes: u64,
    /// The sum of the times that were added, and the longest of them.
    pub seconds: f64,
    pub longest: f64,
    /// The first call that showed it, and what else that call showed.
    pub call: String,
    pub detail: String,
    /// Whether a call other than `tcdrain` and `tcflush` showed it.
    pub needs_all_calls: bool,
    /// Whether a call showed it that does more than drain or flush, such as `tcsetattr`.
    pub changes_terminal: bool,
    /// Whether a call that failed was a flush of a real terminal.
    pub is_refused: bool,
}

impl Tally {
    pub fn add(&mut self, bytes: u64, seconds: f64) {
        self.bytes = self.bytes.saturating_add(bytes);
        self.most_bytes = self.most_bytes.max(bytes);
        self.seconds += seconds;
        self.longest = self.longest.max(seconds);
    }
}
