//! The command that cures the faults, as one line for a shell.

use super::fault::{Cure, Fault};
use super::flushes::Flushes;
use super::tally::Tally;
use super::words::escaped;
use crate::cli;
use crate::variables::GivenFlags;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use termios_rs_core::settings::table::{self, Form};

/// One word for a POSIX shell.
fn quoted(word: &OsStr) -> String {
    let is_plain =
        |text: &str| text.chars().all(|it| it.is_alphanumeric() || "_-+=/.,:@%".contains(it));
    let is_visible = |it: char| {
        escaped(it.encode_utf8(&mut [0; 4])).chars().count() == 1 || it.is_ascii_graphic()
    };
    match word.to_str() {
        Some(text) if !text.is_empty() && is_plain(text) => text.into(),
        Some(text) if text.chars().all(is_visible) => format!("'{}'", text.replace('\'', r"'\''")),
        // The command must stay on one line, and stay text. A substitution loses final
        // newlines, so those come from the end of IFS.
        _ => {
            let escape = |&byte: &u8| match byte {
                b' '..=b'~' if !b"'\\%-".contains(&byte) => char::from(byte).to_string(),
                _ => format!("\\{byte:03o}"),
            };
            let escaped = String::from_iter(word.as_bytes().iter().map(escape));
            let newlines = word.as_bytes().iter().rev().take_while(|&&byte| byte == b'\n').count();
            format!("\"$(printf '{escaped}'){}\"", "${IFS#??}".repeat(newlines))
        }
    }
}

/// The value of `--flush-when` under which the flushes of input may be left out, which is empty for
/// all of them. `None` if that would disable one that the program needs.
pub fn flushes_to_keep(
    given: &GivenFlags,
    faults: &[(Fault, &Tally)],
    flushes: &Flushes,
) -> Option<String> {
    // `--flush-when` limits every other cure of a flush too.
    let is_shared = faults.iter().any(|it| matches!(it.0, Fault::LostText | Fault::CutOutput))
        || given.0.keys().any(|name| name.starts_with("FLUSH_"));
    if is_shared { (!flushes.has_any_dropped_stale()).then(String::new) } else { flushes.pattern() }
}

/// The flags of the command, and what they would make a correct program do.
pub struct Advice {
    pub flags: GivenFlags,
    pub costs: BTreeSet<&'static str>,
}

/// The flags that were given, with the cures for `faults`. `None` if none has a cure.
/// `limit` is the time for `--no-hang`.
pub fn cured(
    mut given: GivenFlags,
    faults: &[(Fault, &Tally)],
    flushes: &Flushes,
    limit: &str,
) -> Option<Advice> {
    let mut costs = BTreeSet::new();
    let when = flushes_to_keep(&given, faults, flushes);
    let (mut is_curable, mut needs_all_calls) = (false, false);
    // The flag would reach every port, and so every call that it must not skip.
    let must_stop = faults.iter().any(|it| it.0 == Fault::Background && it.1.changes_terminal);
    for (fault, tally) in faults {
        match (fault, &when) {
            (Fault::Background, _) if must_stop => continue,
            (Fault::EatenReply | Fault::LostText, None) => continue,
            (Fault::EatenReply, Some(when)) if !when.is_empty() => {
                given.0.insert("FLUSH_WHEN", when.into());
                needs_all_calls |= flushes.needs_all_calls_to_count;
            }
            _ => {}
        }
        let Some(cure) = fault.cure(tally, limit) else { continue };
        costs.extend(fault.cost());
        is_curable = true;
        let Cure::Flag(name, value) = cure else { continue };
        let is_list =
            table::ALL.iter().any(|it| it.name == name && matches!(it.form, Form::List(_)));
        let value = match given.0.get(name).and_then(|it| it.to_str()).filter(|_| is_list) {
            Some(before) if before.split(',').any(|it| it == value) => before.into(),
            Some(before) => format!("{before},{value}"),
            None => value,
        };
        given.0.insert(name, value.into());
        if *fault == Fault::Hang {
            given
                .0
                .retain(|&it, _| !matches!(it, "DRAIN_STALL" | "DRAIN_TIMEOUT" | "DRAIN_DISCARD"));
        }
        needs_all_calls |= tally.needs_all_calls;
    }
    if needs_all_calls && !given.settings().want_all_calls() {
        given.0.insert("ALL_CALLS", "on".into());
    }
    is_curable.then_some(Advice { flags: given, costs })
}

pub fn line(given: &GivenFlags, program: &[&OsStr]) -> String {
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
