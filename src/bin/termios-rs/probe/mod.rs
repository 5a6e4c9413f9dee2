//! `termios-rs --probe`: what kind of port is this, and how will it drain?

mod describe;
mod open;
mod send;
mod sysfs;

use crate::cli::{PROBE, PROBE_SEND};
use clap::ArgMatches;
use std::ffi::OsString;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use termios_rs_core::port::info::Info;

fn print(text: &str) -> Result<(), String> {
    let written = io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush());
    written.map_err(|error| format!("cannot write the report: {error}"))
}

pub fn run(flags: &ArgMatches) -> Result<(), String> {
    let sends = flags.contains_id(PROBE_SEND);
    let name = match [PROBE, PROBE_SEND].map(|id| flags.get_one::<OsString>(id)) {
        [Some(one), Some(other)] if one != other => return Err("the probe takes one port".into()),
        [Some(name), _] | [_, Some(name)] => name,
        _ if sends => return Err("--probe-send needs a port; --probe alone lists them".into()),
        _ => return print(&sysfs::list()?),
    };
    let (path, file) = open::port(name, sends)?;
    let info = Info::of(file.as_raw_fd()).map_err(|error| {
        format!("cannot ask {path:?}: {}", io::Error::from_raw_os_error(error.0))
    })?;
    print(&describe::port(&path, &info))?;
    if sends { print(&send::compare(file)?) } else { Ok(()) }
}
