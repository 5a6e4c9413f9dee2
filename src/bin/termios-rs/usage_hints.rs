//! What the user probably meant, where the word in the program's place looks like a mistake.

use crate::{cli, program};
use clap::error::ErrorKind;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use termios_rs_core::settings::table::{Form, Setting};
use termios_rs_core::settings::value;

/// The command line, split where the program's name stands.
#[derive(Clone, Copy)]
pub struct CommandLine<'a> {
    pub options: &'a [&'a OsStr],
    pub name: &'a OsStr,
    /// That name and its arguments.
    pub program: &'a [&'a OsStr],
}

impl CommandLine<'_> {
    /// The last option, if it is a flag that takes a value only after an equals sign.
    fn bare_flag(&self) -> Option<&'static Setting> {
        let last = self.options.last()?.to_str()?.strip_prefix("--")?;
        cli::setting_of(last).filter(|it| matches!(it.form, Form::Switch | Form::Place))
    }

    /// Whether the rest would be a command line of its own.
    fn has_another_program(&self) -> bool {
        let is_one =
            |word: &&OsStr| word.as_bytes().starts_with(b"--") || program::locate(word).is_some();
        self.program.get(1).is_some_and(is_one)
    }

    /// For a program that exists, such as `yes`.
    pub fn warning(&self) -> Option<String> {
        let is_value = value::switch(self.name.as_bytes()).is_ok() && self.has_another_program();
        let flag = cli::flag(self.bare_flag().filter(|_| is_value)?);
        let name = program::locate(self.name).map(|_| self.name.to_string_lossy())?;
        Some(format!(
            "this runs the program `{name}`; a value needs an equals sign: --{flag}={name}"
        ))
    }

    /// For a program that could not be run.
    pub fn cause(&self) -> Option<String> {
        let name = self.name;
        let is_device =
            |path: &Path| path.metadata().is_ok_and(|it| it.file_type().is_char_device());
        let follows_device =
            self.options.iter().rev().take(2).any(|it| it.as_bytes().starts_with(b"--device"));
        if is_device(name.as_ref()) && follows_device {
            Some(format!(
                "{name:?} is a port, not a program. --device takes one word: quote a glob, as in \
                 --device '/dev/ttyUSB*', and put commas between several paths"
            ))
        } else if is_device(name.as_ref())
            || name.as_bytes().starts_with(b"tty") && is_device(&Path::new("/dev").join(name))
        {
            Some(format!(
                "{name:?} is a port, not a program. Name the program that uses it, or describe the port with --probe"
            ))
        } else {
            let setting = self.bare_flag().filter(|_| self.has_another_program())?;
            let is_value = setting.form == Form::Place || value::switch(name.as_bytes()).is_ok();
            let flag = format!("--{}={}", cli::flag(setting), setting.value);
            is_value.then(|| format!("cannot run {name:?}; a value needs an equals sign: {flag}"))
        }
    }
}

/// For a command line with no program, where the last flag has taken the program for its value.
pub fn missing_value(error: &clap::Error, words: &[&OsStr]) -> Option<String> {
    let ([.., flag, value], ErrorKind::MissingRequiredArgument) = (words, error.kind()) else {
        return None;
    };
    let flag = flag.to_str()?.strip_prefix("--")?;
    let setting = cli::setting_of(flag)?;
    setting.apply(&mut Default::default(), value.as_bytes()).err()?;
    Some(format!(
        "--{flag} needs its {} before the program {value:?} (accepts {})",
        setting.value, setting.accepts
    ))
}
