//! The summary: a table of calls, the findings, and the command to run instead.

use super::analysis::Analysis;
use super::fault::{Cure, Fault, Tally};
use crate::cli;
use crate::variables::Given;
use floors::settings::table::{self, Form};
use floors::sys::text::Text;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

const WIDTH: usize = 79;
const MOST_ROWS: usize = 40;

/// Someone else's text, which cannot end a line or drive a terminal.
pub fn harmless(text: &str) -> String {
    let mut room = vec![0; 6 * text.len()];
    String::from_utf8_lossy(Text::new(&mut room).escaped(text.as_bytes(), false).as_bytes()).into()
}

fn wrapped(text: &str) -> String {
    let mut lines = vec![String::new()];
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.is_empty() => *line += word,
            Some(line) if line.chars().count() + 1 + word.chars().count() <= WIDTH => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines.join("\n") + "\n"
}

/// One word for a POSIX shell.
fn quoted(word: &OsStr) -> String {
    let is_plain =
        |text: &str| text.chars().all(|it| it.is_alphanumeric() || "_-+=/.,:@%".contains(it));
    let is_visible = |it: char| {
        harmless(it.encode_utf8(&mut [0; 4])).chars().count() == 1 || it.is_ascii_graphic()
    };
    match word.to_str() {
        Some(text) if !text.is_empty() && is_plain(text) => text.into(),
        Some(text) if text.chars().all(is_visible) => format!("'{}'", text.replace('\'', r"'\''")),
        // The command must stay on one line, and stay text. A substitution loses final newlines.
        _ => {
            let escape = |&byte: &u8| match byte {
                b' '..=b'~' if !b"'\\%-".contains(&byte) => char::from(byte).to_string(),
                _ => format!("\\{byte:03o}"),
            };
            let escaped = String::from_iter(word.as_bytes().iter().map(escape));
            if word.as_bytes().ends_with(b"\n") {
                format!("$'{escaped}'")
            } else {
                format!("\"$(printf '{escaped}')\"")
            }
        }
    }
}

fn table(analysis: &Analysis) -> String {
    let mut rows = vec![
        ["port", "call", "calls", "errors", "seconds", "dropped in", "dropped out"]
            .map(String::from),
    ];
    let all =
        analysis.ports.iter().flat_map(|(name, port)| port.rows.iter().map(move |row| (name, row)));
    let count = |number: u64| if number == 0 { String::new() } else { number.to_string() };
    rows.extend(all.clone().take(MOST_ROWS).map(|(port, (call, row))| {
        let seconds = format!("{:.3}", row.seconds);
        [
            harmless(port),
            harmless(call),
            count(row.calls),
            count(row.errors),
            seconds,
            count(row.dropped_in),
            count(row.dropped_out),
        ]
    }));
    if rows.len() == 1 {
        return String::new();
    }
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let cell = |(column, text): (usize, &String)| match column {
        0 | 1 => format!("{text:<0$}", width(column)),
        _ => format!("{text:>0$}", width(column)),
    };
    let line = |row: &[String; 7]| {
        Vec::from_iter(row.iter().enumerate().map(cell)).join("  ").trim_end().to_string() + "\n"
    };
    let more = match all.count().saturating_sub(MOST_ROWS) {
        0 => String::new(),
        rest => format!("and {rest} more rows\n"),
    };
    String::from_iter(rows.iter().map(line)) + &more + "\n"
}

/// The flags that were given, with the cures for `faults`. `None` if none has a cure.
fn cured(mut given: Given, faults: &[(&String, Fault, &Tally)]) -> Option<Given> {
    let (mut is_curable, mut needs_all_calls, mut has_all_calls) = (false, false, false);
    for (_, fault, tally) in faults {
        let (cure, implies_all_calls) = fault.cure();
        if let Cure::Flag(name, value) = cure {
            let is_list =
                table::ALL.iter().any(|it| it.name == name && matches!(it.form, Form::List(_)));
            let before = given.0.get(name).and_then(|it| it.to_str()).filter(|_| is_list);
            let value = match before {
                Some(before) if before.split(',').any(|it| it == value) => before.into(),
                Some(before) => format!("{before},{value}"),
                None => value.into(),
            };
            given.0.insert(name, value.into());
        }
        if *fault == Fault::Hang {
            given.0.retain(|&name, _| {
                !matches!(name, "DRAIN_STALL" | "DRAIN_TIMEOUT" | "DRAIN_DISCARD")
            });
        }
        is_curable |= !matches!(cure, Cure::None);
        needs_all_calls |= tally.needs_all_calls && !matches!(cure, Cure::None);
        has_all_calls |= implies_all_calls;
    }
    if needs_all_calls && !has_all_calls && !given.settings().want_all_calls() {
        given.0.insert("ALL_CALLS", "on".into());
    }
    is_curable.then_some(given)
}

fn command(given: &Given, program: &[&OsStr]) -> String {
    let mut words = vec!["termios-rs".to_string()];
    for setting in table::ALL {
        let Some(value) = given.0.get(setting.name) else { continue };
        let flag = cli::flag(setting);
        words.push(match setting.form {
            Form::Switch if value == "on" => format!("--{flag}"),
            Form::Switch | Form::Place => format!("--{flag}={}", quoted(value)),
            _ => format!("--{flag} {}", quoted(value)),
        });
    }
    if program.first().is_some_and(|name| name.as_bytes().starts_with(b"-")) {
        words.push("--".into());
    }
    words.extend(program.iter().map(|word| quoted(word)));
    words.join(" ") + "\n"
}

/// How much of a program the records show.
#[derive(Clone, Copy)]
pub enum Sight<'a> {
    Whole,
    /// The library could not be preloaded into it, for this reason.
    Blind(&'a str),
}

/// `given` are the flags to keep in the command.
pub fn summary(analysis: &Analysis, given: Given, program: &[&OsStr], sight: Sight) -> String {
    let mut faults = Vec::from_iter(analysis.ports.iter().flat_map(|(name, port)| {
        port.faults.iter().map(move |(fault, tally)| (name, *fault, tally))
    }));
    faults.sort_by_key(|it| it.1);
    let mut text = table(analysis);
    for (port, fault, tally) in faults.iter().take(MOST_ROWS) {
        text += &(wrapped(&harmless(&fault.describe(port, tally))) + "\n");
    }
    if let Sight::Blind(reason) = sight {
        text += &wrapped(&format!(
            "The library could not be preloaded, so the program's own calls were not seen: {reason}."
        ));
    }
    text + &match (cured(given, &faults), sight) {
        (Some(given), _) => format!("Run this instead:\n{}", command(&given, program)),
        (None, Sight::Blind(_)) => String::new(),
        _ if !faults.is_empty() => "Apart from that, nothing needs a cure.\n".into(),
        _ if !analysis.ports.is_empty() => {
            "The calls were healthy, and nothing needs a cure.\n".into()
        }
        _ => "Static, setuid and Go programs that it starts cannot be watched.\n\
              No drain or flush was seen, so nothing needs a cure.\n"
            .into(),
    }
}
