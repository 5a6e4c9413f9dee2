//! The flags: one for each of the library's variables.

use crate::settings::{self, Setting};
use clap::{Arg, ArgAction, Command, ValueHint, value_parser};
use std::ffi::OsString;

const EXAMPLES: &str = "\
Each flag is also a variable of the library: --drain-timeout is TERMIOS_RS_DRAIN_TIMEOUT.

Examples:
  See why a program hangs:
    termios-rs --trace picocom /dev/ttyUSB0
  Watch one port without changing the program, and keep the trace as JSON:
    termios-rs --profile linux --device '/dev/ttyUSB*' --trace=calls.jsonl --trace-format json ./poll
  Make the third drain fail:
    termios-rs --inject tcdrain:error=EIO:when=3 ./poll
  Give up on a line that flow control holds:
    termios-rs --drain-timeout 200ms --drain-discard ./poll

Exit status: the program's, or 125 for an error of termios-rs itself, 126 if the program
cannot be run and 127 if it is not found.";

pub fn flag(name: &str) -> String {
    name.to_lowercase().replace('_', "-")
}

/// The name of the value, and the help.
fn describe(setting: &Setting) -> (&'static str, &'static str) {
    match setting.name {
        "PROFILE" => ("NAME", "Behave as posix (the default), zos, or linux: the bare ioctl"),
        "DEVICE" => ("PATHS", "Trace, inject and override only on these paths or globs"),
        "TRACE" => ("FILE", "Record each call on stderr, or append it to FILE"),
        "TRACE_FORMAT" => ("FORMAT", "Write the trace as text (the default) or json"),
        "INJECT" => ("RULES", "Fail or delay calls, as in tcflush:delay=5ms:when=2+"),
        "DRAIN_TIMEOUT" => ("DURATION", "Give up a drain with ETIMEDOUT"),
        "DRAIN_DISCARD" => {
            ("SWITCH", "On that timeout, drop the output so that close does not hang")
        }
        "DRAIN_GUARD" => ("DURATION", "Wait this much more after a drain; also as 32chars"),
        "DRAIN_RETRY" => ("SWITCH", "Go on with a drain after EINTR"),
        "FLUSH_KEEP" => ("QUEUE", "Never flush the input, the output or both"),
        "FLUSH_QUIET" => {
            ("DURATION[,CAP]", "Flush input until the line is quiet that long; CAP is 2s")
        }
        "BACKGROUND" => ("ACTION", "In the background, signal (the default) or skip the call"),
        name => unreachable!("{name} has no help"),
    }
}

fn argument(setting: &Setting) -> Arg {
    let (value, help) = describe(setting);
    let argument = Arg::new(setting.name)
        .long(flag(setting.name))
        .value_name(value)
        .help(help)
        .action(ArgAction::Append)
        .value_parser(value_parser!(OsString));
    match value {
        "FILE" | "SWITCH" => {
            argument.num_args(0..=1).require_equals(true).default_missing_value("on")
        }
        "PATHS" => argument.value_hint(ValueHint::AnyPath),
        _ => argument.allow_hyphen_values(true).value_hint(ValueHint::Other),
    }
}

pub fn command() -> Command {
    Command::new("termios-rs")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Runs a program with the tcdrain and tcflush of termios-rs")
        .override_usage("termios-rs [OPTIONS] [--] PROGRAM [ARGUMENTS]...")
        .after_help(EXAMPLES)
        .args(settings::ALL.iter().map(argument))
        .arg(
            Arg::new("PROGRAM")
                .help("The program to run, and its arguments")
                .required(true)
                .num_args(1..)
                .trailing_var_arg(true)
                .value_hint(ValueHint::CommandWithArguments)
                .value_parser(value_parser!(OsString)),
        )
}

/// Lists add up when their flag is repeated. Otherwise the last one counts.
pub fn separator(setting: &Setting) -> Option<&'static str> {
    match setting.name {
        "DEVICE" => Some(","),
        "INJECT" => Some(";"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use clap_complete::Shell;
    use std::{env, fs};

    #[test]
    fn committed_completions_match_the_flags() {
        let files = [
            (Shell::Bash, "termios-rs"),
            (Shell::Zsh, "_termios-rs"),
            (Shell::Fish, "termios-rs.fish"),
        ];
        for (shell, name) in files {
            let (path, mut text) = (format!("pkgconfig/completions/{name}"), Vec::new());
            clap_complete::generate(shell, &mut super::command(), "termios-rs", &mut text);
            if env::var_os("GENERATE").is_some() {
                fs::write(&path, &text).unwrap();
            }
            assert!(fs::read(&path).unwrap() == text, "{path} is stale: run make generate");
        }
    }
}
