//! `--explain-trace`: reads a stored trace, a line at a time.

use super::analysis::Analysis;
use super::record::{self, LONGEST_LINE, Line};
use super::report::{self, Sight, harmless};
use super::waits::End;
use crate::say;
use crate::variables::Given;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};

const HOW_TO_RECORD: &str = "To record JSON, run: termios-rs --all-calls --profile linux \
    --trace-evidence --trace-format json -o FILE PROGRAM. In a service, set TERMIOS_RS_TRACE_FORMAT=json";

pub fn run(path: &OsStr) -> Result<(), String> {
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(path).map_err(|error| format!("cannot read {path:?}: {error}"))?),
    };
    let mut analysis = read(BufReader::with_capacity(1 << 16, source))
        .map_err(|cause| format!("{path:?} {cause}"))?;
    analysis.finish(End::File);
    let summary = report::summary(&analysis, Given::default(), &["PROGRAM".as_ref()], Sight::Whole);
    io::stderr().write_all(summary.as_bytes()).map_err(|error| error.to_string())
}

fn read(mut source: impl BufRead) -> Result<Analysis, String> {
    let (mut analysis, mut line) = (Analysis::default(), Vec::new());
    // How many lines were passed over, and the first of them.
    let (mut others, mut first_other, mut has_text) = (0, 0, false);
    for number in 1u64.. {
        line.clear();
        let length = source.by_ref().take(LONGEST_LINE as u64 + 1).read_until(b'\n', &mut line);
        match length.map_err(|error| format!("cannot be read: {error}"))? {
            0 => break,
            length if length > LONGEST_LINE => {
                return Err(format!(
                    "line {number} is longer than {LONGEST_LINE} bytes, so it is no record"
                ));
            }
            _ if number == 1 && matches!(line[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) => {
                return Err("is in UTF-16. Convert it with: iconv -f UTF-16 -t UTF-8".into());
            }
            _ => {}
        }
        let is_last = || source.fill_buf().is_ok_and(|rest| rest.trim_ascii().is_empty());
        match record::parse(&line) {
            Line::Record(record) => analysis.add(&record),
            Line::Blank => {}
            Line::Cut if { is_last }() => {
                say(&format!("line {number}, the last, is cut short, and was left out"))
            }
            Line::Broken(cause) => {
                return Err(format!("line {number} is no record: {}", harmless(&cause)));
            }
            kind @ (Line::Text | Line::Cut | Line::Other) => {
                has_text |= matches!(kind, Line::Text);
                (others, first_other) =
                    (others + 1, if others == 0 { number } else { first_other });
            }
        }
    }
    match (analysis.first_pid.is_some(), has_text) {
        (false, true) => Err(format!("is a text trace, which lacks the evidence. {HOW_TO_RECORD}")),
        (false, false) if others > 0 => {
            Err(format!("line {first_other} is no record, nor is any other. {HOW_TO_RECORD}"))
        }
        (false, false) => {
            Err(format!("has no record, so the library may not have been loaded. {HOW_TO_RECORD}"))
        }
        (true, _) => {
            if others > 0 {
                say(&format!(
                    "left out {others} of the lines as no records; the first is line {first_other}"
                ));
            }
            Ok(analysis)
        }
    }
}
