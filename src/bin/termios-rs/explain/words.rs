//! Small pieces of the report's text.

use termios_rs_core::sys::text::Text;

pub fn time(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.1} s") }
}

pub fn counted(count: u64, thing: &str) -> String {
    let ending = if thing.ends_with('s') { "es" } else { "s" };
    format!("{count} {thing}{}", if count == 1 { "" } else { ending })
}

/// Someone else's text, which cannot end a line or drive a terminal.
pub fn harmless(text: &str) -> String {
    let mut room = vec![0; 6 * text.len()];
    String::from_utf8_lossy(Text::new(&mut room).escaped(text.as_bytes(), false).as_bytes()).into()
}

/// A name that is short enough to keep.
pub fn shortened(name: &str) -> &str {
    const LONGEST_NAME: usize = 256;
    &name[..(0..=LONGEST_NAME.min(name.len())).rfind(|&at| name.is_char_boundary(at)).unwrap_or(0)]
}

/// All that was seen of one fault or doubt on one port.
#[derive(Clone, Default)]
pub struct Tally {
    pub count: u64,
    pub bytes: u64,
    pub seconds: f64,
    /// The first call that showed it, and what else that call showed.
    pub call: String,
    pub detail: String,
    /// Whether a call other than `tcdrain` and `tcflush` showed it.
    pub needs_all_calls: bool,
}

impl Tally {
    pub fn add(&mut self, bytes: u64, seconds: f64) {
        self.bytes = self.bytes.saturating_add(bytes);
        self.seconds += seconds;
    }

    pub fn often(&self) -> String {
        if self.count == 1 { String::new() } else { format!(" ({} times)", self.count) }
    }
}
