//! `--explain-trace`: reads a stored trace, a line at a time.

use super::analysis::Analysis;
use super::report;
use super::trace_line::{self, TraceLine};
use super::waits::End;
use crate::say;
use serde_json::value::RawValue;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};

const EXPECTED: &str = "has no record of a JSON trace. Each record is a JSON object in UTF-8, as the library \
    writes it or as jq or journalctl prints it. A compressed file goes through zcat: zcat FILE | termios-rs \
    --explain-trace -. To record JSON, run: termios-rs --all-calls --profile linux --trace-evidence \
    --trace-format json -o FILE PROGRAM. In a service, set TERMIOS_RS_TRACE_FORMAT=json";
/// A record is under 4 KiB, and journald cuts a line at 48 KiB. This leaves room for a whole array on one line.
const LONGEST_LINE: u64 = 16 << 20;

/// Whether time runs backwards. It does so once at a boot, and often in a reversed trace.
#[derive(Default)]
struct Order {
    /// The time, the thread and the duration of the record before, if that was a return.
    latest: Option<(f64, Option<(i64, f64)>)>,
    forward: u64,
    backward: u64,
}

impl Order {
    fn see(&mut self, record: &TraceLine) {
        let began = record.time - record.took();
        let call = (record.event == "return").then_some((record.tid, began));
        let Some((time, before)) = self.latest.replace((record.time, call)) else { return };
        let is_its_wait = record.event == "wait"
            && before
                .is_some_and(|(tid, other)| tid == record.tid && (began - other).abs() < 0.001);
        self.forward += u64::from(record.time > time);
        self.backward += u64::from(record.time < time) * if is_its_wait { 2 } else { 1 };
    }

    fn is_reversed(&self) -> bool {
        self.backward > self.forward.max(1)
    }
}

pub fn run(path: &OsStr) -> Result<(), String> {
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(path).map_err(|error| format!("cannot read {path:?}: {error}"))?),
    };
    let (mut analysis, order) = read(BufReader::with_capacity(1 << 16, source))
        .map_err(|cause| format!("{path:?} {cause}"))?;
    analysis.finish(End::Unknown);
    let ((flags, holders), gaps) = (Default::default(), analysis.processes.unfinished());
    let summary = match order.is_reversed() {
        true => report::of_reversed(&analysis),
        false => report::summary(&analysis, flags, &["PROGRAM".as_ref()], &gaps, &holders),
    };
    io::stderr().write_all(summary.as_bytes()).map_err(|error| error.to_string())
}

/// Reads the next line into `text`, and counts it. An object that `jq` has spread over indented lines counts as
/// one, and `serde_json` makes sense of it.
fn read_line(from: &mut dyn BufRead, text: &mut Vec<u8>, lines: &mut u64) -> Result<bool, String> {
    let unreadable = |error: io::Error| format!("cannot be read: {error}");
    text.clear();
    loop {
        let (start, room) = (text.len(), LONGEST_LINE - text.len() as u64);
        *lines += 1;
        if from.take(room).read_until(b'\n', text).map_err(unreadable)? as u64 == room {
            let most = LONGEST_LINE >> 20;
            return Err(format!(
                "has a line of over {most} MiB, so it is no trace. That is line {lines}"
            ));
        }
        let is_open = if start == 0 { bare(text) == b"{" } else { bare(&text[start..]) != b"}" };
        if !is_open || !matches!(from.fill_buf().map_err(unreadable)?, [b' ' | b'\t' | b'}', ..]) {
            return Ok(!text.is_empty());
        }
    }
}

/// A line without white space, a byte order mark, the separator of `jq --seq` or a comma at its end.
fn bare(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
    let line = line.strip_prefix(b"\x1e").unwrap_or(line).trim_ascii();
    line.strip_suffix(b",").unwrap_or(line)
}

fn read(mut source: impl BufRead) -> Result<(Analysis, Order), String> {
    let (mut analysis, mut order) = (Analysis::default(), Order::default());
    // How many lines were passed over, and the first of them.
    let (mut text, mut lines, mut others, mut first_other) = (Vec::new(), 0, 0, None);
    while read_line(&mut source, &mut text, &mut lines)? {
        let line = bare(&text);
        let pieces = match line.starts_with(b"[").then(|| serde_json::from_slice::<Vec<_>>(line)) {
            Some(Ok(all)) => all.into_iter().map(|it: &RawValue| it.get().as_bytes()).collect(),
            _ => vec![line],
        };
        for piece in pieces.into_iter().filter(|&it| !matches!(it, b"" | b"[" | b"]")) {
            let piece = trace_line::unwrapped(piece);
            let whole = trace_line::parse(&piece);
            if whole.is_none() {
                others += 1;
                first_other.get_or_insert(lines);
            }
            let record = whole.or_else(|| trace_line::parse(trace_line::after_tear(&piece)?));
            if let Some(record) = record {
                order.see(&record);
                analysis.add(&record);
            }
        }
    }
    analysis.processes.first.ok_or(EXPECTED)?;
    if let Some(first) = first_other {
        say(&format!("left out {others} of the lines as no records; the first is line {first}"));
    }
    Ok((analysis, order))
}
