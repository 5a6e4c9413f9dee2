//! Small pieces of the report's text.

use termios_rs_core::sys::text::Text;

pub fn time(seconds: f64) -> String {
    if seconds < 1.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.1} s") }
}

pub fn bytes(count: u64) -> String {
    format!("{count} byte{}", if count == 1 { "" } else { "s" })
}

/// The words that say how often something happened, if it was more than once.
pub fn often(count: u64) -> String {
    if count == 1 { String::new() } else { format!(" ({count} times)") }
}

/// The signal that stops a background job in `call`.
pub fn stop_signal(call: &str) -> &'static str {
    if call == "read" { "SIGTTIN" } else { "SIGTTOU" }
}

/// Someone else's text, which cannot end a line or drive a terminal. Unlike a trace, a report may hold a `<`.
pub fn escaped(text: &str) -> String {
    let mut room = vec![0; 6 * text.len()];
    let escape =
        |part: &str| Text::new(&mut room).escaped(part.as_bytes(), false).as_bytes().to_vec();
    String::from_utf8_lossy(&Vec::from_iter(text.split('<').map(escape)).join(&b'<')).into()
}

/// A duration of at least `seconds`, rounded up to one that is easy to type in a flag.
pub fn flag_time(seconds: f64) -> String {
    match (seconds * 20.0).ceil() * 50.0 {
        millis if millis < 1000.0 => format!("{millis}ms"),
        _ => format!("{}s", seconds.ceil()),
    }
}
