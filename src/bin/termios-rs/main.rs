//! `termios-rs [flags] [--] program [arguments]`: sets the variables and execs.
//!
//! Rust's own start-up and `Command` change `SIGPIPE` and reopen closed standard
//! descriptors. The program must inherit those as we did, so we use neither.

#![cfg_attr(not(test), no_main)]

mod cli;
mod library;
mod program;
#[allow(dead_code)]
#[path = "../../settings/mod.rs"]
mod settings;
mod variables;

use libc::{c_char, c_int};
use std::ffi::{CStr, OsStr, OsString};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;

const OWN_ERROR: c_int = 125;
const CANNOT_RUN: c_int = 126;
const NOT_FOUND: c_int = 127;

fn say(message: &str) {
    let _ = io::stderr().write_all(format!("termios-rs: {message}\n").as_bytes());
}

/// The variables to set for the program `name`.
fn prepare(flags: &clap::ArgMatches, name: &OsStr) -> Result<Vec<(String, OsString)>, String> {
    let mut variables = variables::from_flags(flags)?;
    let library = library::find()?;
    variables
        .extend(library::preload(&library)?.into_iter().map(|(name, value)| (name.into(), value)));
    if let Some(obstacle) = program::obstacle(name, &library) {
        say(&format!("warning: {obstacle}"));
    }
    Ok(variables)
}

#[allow(unsafe_code)]
#[cfg_attr(not(test), unsafe(no_mangle))]
#[cfg_attr(test, allow(dead_code))]
extern "C" fn main(count: c_int, pointers: *const *const c_char) -> c_int {
    // SAFETY: libc passes `count` C strings, and a null pointer after them.
    let word = |index| unsafe { CStr::from_ptr(*pointers.add(index)) };
    let words: Vec<_> =
        (0..count as usize).map(|at| OsStr::from_bytes(word(at).to_bytes())).collect();
    let flags = match cli::command().try_get_matches_from(&words) {
        Ok(flags) => flags,
        Err(error) if error.print().is_err() || error.use_stderr() => return OWN_ERROR,
        Err(_) => return 0,
    };
    let first = words.len() - flags.get_raw("PROGRAM").map_or(1, |program| program.len());
    let name = words[first];
    match prepare(&flags, name) {
        Ok(variables) => {
            // SAFETY: this process has one thread.
            variables.iter().for_each(|(name, value)| unsafe { std::env::set_var(name, value) })
        }
        Err(message) => {
            say(&message);
            return OWN_ERROR;
        }
    }
    // SAFETY: the tail of our own arguments is a list of C strings that ends in null.
    unsafe { libc::execvp(word(first).as_ptr(), pointers.add(first)) };
    let error = io::Error::last_os_error();
    say(&format!("cannot run {name:?}: {error}"));
    match words[first - 1].to_str() {
        Some("--trace") => say("a trace file needs an equals sign: --trace=FILE"),
        Some(flag @ ("--drain-discard" | "--drain-retry")) => {
            say(&format!("a switch's value needs an equals sign: {flag}=on"));
        }
        _ => {}
    }
    if error.kind() == io::ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN }
}
