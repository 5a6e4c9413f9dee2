//! `--explain-trace`: reads a stored trace, a piece at a time.

use super::analysis::Analysis;
use super::holders::Holders;
use super::report;
use super::split::Splitter;
use super::trace_line::{self, Parsed, TraceLine};
use super::waits::End;
use crate::say;
use crate::variables::GivenFlags;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};

const HOW_TO_RECORD: &str = "To record JSON, run: termios-rs --all-calls --profile linux \
    --trace-evidence --trace-format json -o FILE PROGRAM. In a service, set TERMIOS_RS_TRACE_FORMAT=json";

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
        let began = record.time - trace_line::seconds(record.duration_ns.unwrap_or(0));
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
    let summary = match order.is_reversed() {
        true => report::of_reversed(&analysis),
        false => report::summary(
            &analysis,
            GivenFlags::default(),
            &["PROGRAM".as_ref()],
            &analysis.processes.unfinished(),
            &Holders::default(),
        ),
    };
    io::stderr().write_all(summary.as_bytes()).map_err(|error| error.to_string())
}

fn check_encoding(start: &[u8]) -> Result<(), String> {
    let tool = match start {
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
            return Err("is in UTF-16. Convert it with: iconv -f UTF-16 -t UTF-8".into());
        }
        [0x1F, 0x8B, ..] => "zcat",
        [0xFD, b'7', b'z', ..] => "xzcat",
        [0x28, 0xB5, 0x2F, 0xFD, ..] => "zstdcat",
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => "bzcat",
        _ => return Ok(()),
    };
    Err(format!(
        "is compressed. Pipe it through {tool}: {tool} FILE | termios-rs --explain-trace -"
    ))
}

fn read(mut source: impl BufRead) -> Result<(Analysis, Order), String> {
    let unreadable = |error: io::Error| format!("cannot be read: {error}");
    check_encoding(source.fill_buf().map_err(unreadable)?)?;
    let (mut analysis, mut order, mut pieces) =
        (Analysis::default(), Order::default(), Splitter::new(source));
    // How many pieces were passed over, and the line of the first.
    let (mut others, mut first_other, mut has_text) = (0, None, false);
    while let Some(piece) = pieces.piece().map_err(unreadable)? {
        let line = trace_line::unwrapped(&piece.bytes);
        let mut parsed = trace_line::parse(&line);
        if !matches!(parsed, Parsed::Record(_)) {
            let rest = trace_line::after_tear(&line);
            let is_cut = matches!(parsed, Parsed::Cut) && rest.is_none();
            if is_cut && pieces.start().is_ok_and(|next| next.is_none()) {
                say(&format!("line {}, the last, is cut short, and was left out", piece.line));
            } else {
                others += 1;
                first_other.get_or_insert(piece.line);
            }
            has_text |= matches!(parsed, Parsed::Text);
            parsed = rest.map_or(parsed, trace_line::parse);
        }
        if let Parsed::Record(record) = parsed {
            order.see(&record);
            analysis.add(&record);
        }
    }
    if analysis.processes.first.is_none() {
        let cause = match first_other {
            _ if has_text => "is a text trace, which lacks the evidence".into(),
            Some(first) => format!("line {first} is no record, nor is any other"),
            None => "has no record, so the library may not have been loaded".into(),
        };
        return Err(format!("{cause}. {HOW_TO_RECORD}"));
    }
    if let Some(first) = first_other {
        say(&format!("left out {others} of the lines as no records; the first is line {first}"));
    }
    Ok((analysis, order))
}
