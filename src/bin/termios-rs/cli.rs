//! The flags: one for each of the library's variables.

use clap::{Arg, ArgAction, ArgGroup, Command, ValueHint, value_parser};
use std::ffi::OsString;
use termios_rs_core::settings::table::{self, Form, Setting};

const USAGE: &str = "\
termios-rs --explain [OPTIONS] [--] PROGRAM [ARGUMENTS]...
       termios-rs [OPTIONS] [--] PROGRAM [ARGUMENTS]...
       termios-rs --explain-trace FILE
       termios-rs --probe [PORT] [--probe-send]";

const FINDING_OUT: &str = "Finding out";

const EXAMPLES: &str = "\
Examples:
  Find out why a program hangs or loses bytes, and get the command that cures it:
    termios-rs --explain picocom /dev/ttyUSB0
  Keep a board's greeting, and never hang on the board:
    termios-rs --keep-greeting --no-hang 200ms picocom /dev/ttyUSB0
  Record every drain and flush in a file:
    termios-rs --all-calls -o calls.log picocom /dev/ttyUSB0

Output is overdue once it has stood still for longer than a healthy line would. Give --no-hang
twice the longest pause of your receiver: 200ms suits a sensor, but a printer may need a minute.

Each cure and tracing option is also a variable: --no-hang is TERMIOS_RS_NO_HANG.

Exit status: the program's, or 125 for an error of termios-rs itself, 126 if the program
cannot be run and 127 if it is not found.";

pub const PROGRAM: &str = "PROGRAM";
pub const EXPLAIN: &str = "explain";
pub const EXPLAIN_TRACE: &str = "explain-trace";
pub const OUTPUT: &str = "output";
pub const PROBE: &str = "probe";
pub const PROBE_SEND: &str = "probe-send";

pub fn flag(setting: &Setting) -> String {
    setting.name.to_lowercase().replace('_', "-")
}

pub fn setting_of(name: &str) -> Option<&'static Setting> {
    table::ALL.iter().find(|setting| flag(setting) == name)
}

fn argument(setting: &Setting) -> Arg {
    let argument = Arg::new(setting.name)
        .long(flag(setting))
        .value_name(setting.value)
        .help(setting.help)
        .help_heading(setting.heading)
        .action(ArgAction::Append)
        .value_parser(value_parser!(OsString));
    match setting.form {
        Form::Switch | Form::Place => {
            argument.num_args(0..=1).require_equals(true).default_missing_value("on")
        }
        Form::Paths => argument.value_hint(ValueHint::AnyPath),
        _ => argument.allow_hyphen_values(true).value_hint(ValueHint::Other),
    }
}

fn file(name: &'static str, help: &'static str) -> Arg {
    let argument = Arg::new(name).help(help).value_name("FILE").value_hint(ValueHint::FilePath);
    argument.value_parser(value_parser!(OsString))
}

fn probe(name: &'static str, help: &'static str) -> Arg {
    file(name, help).long(name).help_heading(FINDING_OUT).value_name("PORT").num_args(0..=1)
}

pub fn command() -> Command {
    let settings = table::ALL.iter().map(|setting| setting.name);
    Command::new("termios-rs")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Finds and cures the hangs, late drains and lost bytes of a serial program")
        .override_usage(USAGE)
        .after_help(EXAMPLES)
        .arg(
            Arg::new(EXPLAIN)
                .long(EXPLAIN)
                .help("Run PROGRAM as libc would, then say what went wrong and which command cures it")
                .help_heading(FINDING_OUT)
                .action(ArgAction::SetTrue)
                .overrides_with(EXPLAIN)
                .requires(PROGRAM),
        )
        .arg(
            file(EXPLAIN_TRACE, "Say what went wrong in a stored JSON trace; - is standard input")
                .long(EXPLAIN_TRACE)
                .help_heading(FINDING_OUT)
                .exclusive(true),
        )
        .arg(probe(
            PROBE,
            "Say how PORT drains, or list the ports. Opening a port can reset an attached board",
        ))
        .arg(probe(PROBE_SEND, "Probe PORT, send test bytes to it, and time their drain"))
        .args(table::ALL.iter().map(argument))
        .arg(
            file(OUTPUT, "Record each call in FILE, as --trace=FILE does")
                .short('o')
                .help_heading("Tracing and testing")
                .action(ArgAction::Append),
        )
        .group(
            ArgGroup::new("probing")
                .args([PROBE, PROBE_SEND])
                .multiple(true)
                .conflicts_with_all(settings.chain([PROGRAM, OUTPUT, EXPLAIN])),
        )
        .arg(
            Arg::new(PROGRAM)
                .help("The program to run, and its arguments")
                .required_unless_present_any(["probing", EXPLAIN_TRACE])
                .num_args(1..)
                .trailing_var_arg(true)
                .value_hint(ValueHint::CommandWithArguments)
                .value_parser(value_parser!(OsString)),
        )
}
