//! Turns the flags into the library's variables, refusing what it would refuse.

use crate::settings::{self, PREFIX, Settings, Trace, glob};
use crate::{cli, say};
use clap::ArgMatches;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::{ffi::OsStrExt, fs::OpenOptionsExt};
use std::path::Path;

pub fn from_flags(flags: &ArgMatches) -> Result<Vec<(String, OsString)>, String> {
    let mut variables = Vec::new();
    for setting in &settings::ALL {
        let Some(given) = flags.get_many::<OsString>(setting.name) else {
            continue;
        };
        let mut given: Vec<OsString> = given.cloned().collect();
        if let Some(separator) = cli::separator(setting) {
            given.retain(|value| !value.is_empty());
            given = vec![given.join(OsStr::new(separator))];
        }
        for value in &given {
            let mut parsed = Settings::default();
            setting.apply(&mut parsed, value.as_bytes()).map_err(|cause| {
                let shown = OsStr::from_bytes(&value.as_bytes()[..value.len().min(200)]);
                let (flag, accepts) = (cli::flag(setting.name), setting.accepts);
                format!("--{flag} {shown:?}: {cause} (accepts {accepts})")
            })?;
            check(&parsed)?;
        }
        variables.extend(given.pop().map(|value| (format!("{PREFIX}{}", setting.name), value)));
    }
    let is_set =
        |name| flags.contains_id(name) || std::env::var_os(format!("{PREFIX}{name}")).is_some();
    for (flag, needed) in [("DRAIN_DISCARD", "DRAIN_TIMEOUT"), ("TRACE_FORMAT", "TRACE")] {
        if flags.contains_id(flag) && !is_set(needed) {
            let [flag, needed] = [flag, needed].map(cli::flag);
            say(&format!("warning: --{flag} does nothing without --{needed}"));
        }
    }
    Ok(variables)
}

/// Looks for what is well formed, but will not do what the user wants.
fn check(settings: &Settings) -> Result<(), String> {
    if settings.flush.quiet.is_some_and(|quiet| quiet.time > quiet.cap) {
        say("warning: --flush-quiet will always stop at its cap; give a longer one, as in 3s,10s");
    }
    for pattern in glob::patterns(settings.devices.unwrap_or_default()) {
        let path = Path::new(OsStr::from_bytes(pattern));
        if !glob::has_wildcard(pattern) && !path.exists() {
            say(&format!("warning: there is no device {path:?} yet"));
        }
    }
    if let Some(Trace::File(path)) = settings.trace {
        let path = OsStr::from_bytes(path);
        File::options()
            .append(true)
            .create(true)
            .custom_flags(libc::O_NOCTTY | libc::O_NONBLOCK)
            .open(path)
            .map_err(|error| format!("cannot write the trace to {path:?}: {error}"))?;
    }
    Ok(())
}
