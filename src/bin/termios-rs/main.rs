//! `termios-rs [flags] [--] program [arguments]`: sets the variables and execs.
//!
//! Rust's own start-up and `Command` change `SIGPIPE` and reopen closed standard
//! descriptors. The program must inherit those as we did, so we use neither.

#![cfg_attr(not(test), no_main)]

mod cli;
mod descriptor;
mod embedded;
mod explain;
mod library;
mod path_settings;
mod probe;
mod program;
#[cfg(test)]
mod tests;
mod trust;
mod usage_hints;
mod variables;

use clap::ArgMatches;
use libc::{c_char, c_int};
use library::Variable;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use termios_rs_core::call::environment::variables as environment;
use usage_hints::CommandLine;
use variables::GivenFlags;

const OWN_ERROR: c_int = 125;
const CANNOT_RUN: c_int = 126;
const NOT_FOUND: c_int = 127;

/// A longer message must be quoting a long argument, so its middle is left out.
const LONGEST_MESSAGE: usize = 1000;

fn say(message: &str) {
    let mut characters = Vec::from_iter(message.chars());
    if characters.len() > LONGEST_MESSAGE {
        characters.splice(LONGEST_MESSAGE / 2..characters.len() - LONGEST_MESSAGE / 2, ['.'; 3]);
    }
    let message = String::from_iter(characters);
    let _ = io::stderr().write_all(format!("termios-rs: {message}\n").as_bytes());
}

/// Sets the variables for the program. Returns why preloading will not reach it, if we can tell.
#[allow(unsafe_code)]
fn prepare(mut given: GivenFlags, line: CommandLine) -> Result<Option<program::Obstacle>, String> {
    path_settings::pin(&mut given)?;
    let name = given.choose_library();
    let library = library::find(name)?;
    // SAFETY: this process has one thread.
    let set = |(name, value): Variable| unsafe { std::env::set_var(name, value) };
    library::preload(&library).into_iter().chain(given.into_variables()).for_each(set);
    if !environment::have_been_checked() {
        environment::check(name == embedded::ALL_CALLS);
        set((environment::CHECKED.into(), environment::fingerprint().to_string().into()));
    }
    let obstacle = program::obstacle(line.name, &library);
    for warning in line.warning().iter().chain(obstacle.iter().map(|it| &it.text)) {
        say(&format!("warning: {warning}"));
    }
    Ok(obstacle)
}

/// Returns only if the program cannot be run, with the status for that.
fn exec(line: CommandLine) -> c_int {
    let words =
        Vec::from_iter(line.program.iter().filter_map(|word| CString::new(word.as_bytes()).ok()));
    let Err(errno) = nix::unistd::execvp(&words[0], &words);
    let error = io::Error::from(errno);
    say(&line.cause().unwrap_or_else(|| format!("cannot run {:?}: {error}", line.name)));
    if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN }
}

fn run(flags: &ArgMatches, words: &[&OsStr]) -> Result<c_int, String> {
    if let Some(path) = flags.get_one::<OsString>(cli::EXPLAIN_TRACE) {
        return explain::stored::run(path).map(|()| 0);
    }
    let Some(program) = flags.get_raw(cli::PROGRAM) else {
        return probe::run(flags).map(|()| 0);
    };
    let (options, program) = words.split_at(words.len() - program.len());
    let line = CommandLine { options, name: program[0], program };
    let given = GivenFlags::from_flags(flags)?;
    match program::locate(line.name) {
        // No trace file is made for a program that is not there.
        None if line.cause().is_some() || flags.get_flag(cli::EXPLAIN) => Ok(exec(line)),
        Some(_) if flags.get_flag(cli::EXPLAIN) => explain::live::run(given, line),
        _ => prepare(given, line).map(|_| exec(line)),
    }
}

/// For a command line that clap has not passed on. That includes `--help`.
fn refuse(error: &clap::Error, words: &[&OsStr]) -> Result<c_int, String> {
    usage_hints::missing_value(error, words).map_or(Ok(()), Err)?;
    if error.use_stderr() && words.iter().any(|it| it.len() > LONGEST_MESSAGE) {
        return Err(error.to_string().trim_end().into());
    }
    Ok(if error.print().is_err() || error.use_stderr() { OWN_ERROR } else { 0 })
}

#[allow(unsafe_code)]
#[cfg_attr(not(test), unsafe(no_mangle))]
#[cfg_attr(test, allow(dead_code))]
extern "C" fn main(count: c_int, pointers: *const *const c_char) -> c_int {
    // SAFETY: libc passes `count` C strings.
    let word = |index| unsafe { CStr::from_ptr(*pointers.add(index)) };
    let words: Vec<_> =
        (0..count as usize).map(|at| OsStr::from_bytes(word(at).to_bytes())).collect();
    let result = match cli::command().try_get_matches_from(&words) {
        Ok(flags) => run(&flags, &words),
        Err(error) => refuse(&error, &words),
    };
    result.inspect_err(|message| say(message)).unwrap_or(OWN_ERROR)
}
