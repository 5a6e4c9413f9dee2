//! The summary: a table of calls, the faults and doubts, and the command to run instead.

use super::analysis::Analysis;
use super::command::{self, Advice};
use super::fault::Fault;
use super::findings::Verdict;
use super::holders::Holders;
use super::processes::Ending;
use super::words::{escaped, often};
use crate::variables::GivenFlags;
use nix::sys::signal::Signal;
use std::ffi::OsStr;

const WIDTH: usize = 79;
const MOST_ROWS: usize = 40;

fn wrapped(text: &str) -> String {
    let options = textwrap::Options::new(WIDTH).break_words(false);
    textwrap::fill(text, options.word_splitter(textwrap::WordSplitter::NoHyphenation)) + "\n"
}

fn table(analysis: &Analysis) -> String {
    let head = ["port", "call", "calls", "errors", "seconds", "dropped in", "dropped out"];
    let mut rows = vec![head.map(String::from)];
    let ports = analysis.findings.ports.iter();
    let all = ports.flat_map(|(name, port)| port.rows.iter().map(move |row| (name, row)));
    let count = |number: u64| if number == 0 { String::new() } else { number.to_string() };
    for (port, (call, row)) in all.clone().take(MOST_ROWS) {
        let [calls, errors, input, output] =
            [row.calls, row.errors, row.dropped_in, row.dropped_out].map(count);
        let seconds = format!("{:.3}", row.seconds);
        rows.push([escaped(port), escaped(call), calls, errors, seconds, input, output]);
    }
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

fn paragraph(text: &str) -> String {
    wrapped(&escaped(text)) + "\n"
}

/// Each port, and how the program ended. A person's terminal is left out unless the report speaks of it.
fn description(analysis: &Analysis, holders: &Holders) -> String {
    let ports = analysis.ports.0.iter();
    let ports = ports
        .filter(|(name, port)| !port.is_console || analysis.findings.ports.contains_key(*name));
    let ports =
        ports.take(MOST_ROWS).map(|(name, port)| port.describe(name) + &holders.describe(name));
    let ending = analysis.processes.ending.map(|ending| match ending {
        Ending::Status(status) => format!("The program ended with status {status}."),
        Ending::Signal(number) => match Signal::try_from(number) {
            Ok(signal) => format!("The program was killed by {signal}."),
            Err(_) => format!("The program was killed by signal {number}."),
        },
    });
    let cures = analysis.processes.cures.join(" ");
    let cures = (!cures.is_empty()).then(|| format!("The program ran with {cures}."));
    ports.chain(cures).chain(ending).map(|text| paragraph(&text)).collect()
}

fn cost(advice: &Advice) -> String {
    let costs = Vec::from_iter(advice.costs.iter().copied()).join(", and ");
    let text = format!("If the program is correct, the command below makes it {costs}.");
    if costs.is_empty() { costs } else { wrapped(&text) }
}

/// What was watched, and what could not be.
fn coverage(analysis: &Analysis) -> String {
    let watched = match (analysis.has_evidence, analysis.findings.ports.is_empty()) {
        (true, false) => {
            "Watched: the calls above, and the order of reads and writes on each terminal."
        }
        (true, true) => "Watched: the drains and flushes of any terminal, and there were none.",
        (false, _) => {
            "Watched: only the calls above. Without --trace-evidence, a trace has no reads or writes."
        }
    };
    paragraph(&format!(
        "{watched} Not seen: the bytes themselves, what stdio reads and writes, and any child that is \
         static, setuid, written in Go or started without our variables."
    ))
}

/// The last line of a report that has no fault, doubt or fact.
fn without_findings(ending: Option<Ending>) -> &'static str {
    match ending {
        Some(Ending::Status(0)) => "Nothing was found.\n",
        Some(_) => "No rule explains how it ended, so there is no command to run.\n",
        None => "These records show no fault, but they do not say how the program ended.\n",
    }
}

/// The report on a trace with its newest line first. Each wait there follows its return, and would look
/// like a hang.
pub fn of_reversed(analysis: &Analysis) -> String {
    table(analysis)
        + &wrapped(
            "No verdict: this trace is in reverse order, with its newest line first. Pipe it through \
             tac, or leave -r out of journalctl.",
        )
}

/// `given` are the flags to keep in the command. `gaps` say what kept us from seeing the program
/// as it would run by itself.
pub fn summary(
    analysis: &Analysis,
    given: GivenFlags,
    program: &[&OsStr],
    gaps: &[String],
    holders: &Holders,
) -> String {
    let (verdicts, flushes) = (analysis.findings.sorted(), &analysis.dialogue.flushes);
    let faults = Vec::from_iter(verdicts.iter().filter_map(|&(_, verdict, tally)| match verdict {
        Verdict::Fault(fault) => Some((fault, tally)),
        Verdict::Doubt(_) => None,
    }));
    let is_input_curable = command::flushes_to_keep(&given, &faults, flushes).is_some();
    let (mut text, limit) =
        (description(analysis, holders) + &table(analysis), analysis.findings.advised_limit());
    for (port, verdict, tally) in verdicts.iter().take(MOST_ROWS) {
        text += &paragraph(&match verdict {
            Verdict::Fault(fault @ (Fault::EatenReply | Fault::LostText)) if !is_input_curable => {
                let limit = "No flag can tell that flush from those that the program needs.";
                format!("Fault. {} {limit}", fault.describe(port, tally))
            }
            Verdict::Fault(fault) => format!("Fault. {}", fault.describe(port, tally)),
            Verdict::Doubt(doubt) => format!("Doubt. {}", doubt.describe(port, tally, &limit)),
        });
    }
    let facts = Vec::from_iter(analysis.findings.ports.values().flat_map(|port| &port.facts));
    for (fact, count) in facts.iter().take(MOST_ROWS) {
        text += &paragraph(&format!("Fact. {fact}{}.", often(**count)));
    }
    text.extend(gaps.iter().map(|gap| paragraph(gap)));
    // A program that an earlier doubt has made give up may show any fault as it ends. These three need their cure anyway.
    let may_follow = matches!(verdicts.first(), Some((_, Verdict::Doubt(_), _)))
        && !faults
            .iter()
            .any(|it| matches!(it.0, Fault::Hang | Fault::Background | Fault::EatenReply));
    let advice = command::cured(given, &faults, flushes, &limit);
    let end = match advice.map(|it| (cost(&it), command::line(&it.flags, program))) {
        Some((_, command)) if may_follow => &format!(
            "The cure for the later fault is: {command}A doubt came first, so try its flag first. There is no command to run.\n"
        ),
        Some((cost, command)) => &format!("{cost}Run this instead:\n{command}"),
        None if !faults.is_empty() => "No flag helps with that, so there is no command to run.\n",
        None if !gaps.is_empty() => "No verdict is possible on what was not seen.\n",
        None if !verdicts.is_empty() => "There are only doubts, so there is no command to run.\n",
        None if !facts.is_empty() => "No rule explains that, so there is no command to run.\n",
        None => &(coverage(analysis) + without_findings(analysis.processes.ending)),
    };
    text + end
}
