//! The two settings that name files. The launcher makes each mean the same in any directory
//! and with any stderr, so that the library need not touch the program's environment.

use crate::variables::GivenFlags;
use crate::{descriptor, say};
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::FileTypeExt;
use std::sync::Once;
use termios_rs_core::settings::device_list::{self, Places};
use termios_rs_core::settings::{LONGEST_VALUE, Trace, devices, trace_place};
use termios_rs_core::sys::{file, text::Text};
use termios_rs_core::trace::sink;

pub fn pin(given: &mut GivenFlags) -> Result<(), String> {
    let settings = given.settings();
    let devices = settings.devices.and_then(pin_devices);
    let trace = settings.trace.map(pin_trace).transpose()?.flatten();
    given.0.extend(devices.map(|list| ("DEVICE", list)));
    given.0.extend(trace.map(|place| ("TRACE", place)));
    Ok(())
}

/// `None` if the library is to take the list as it stands.
fn pin_devices(list: &[u8]) -> Option<OsString> {
    let (current, home) = (env::current_dir().ok(), env::var_os("HOME"));
    let places = Places {
        current: current.as_ref().map(|it| it.as_os_str().as_bytes()),
        home: home.as_ref().map(|it| it.as_bytes()),
    };
    let resolve = |list: &[u8]| {
        let mut resolved = Vec::new();
        device_list::resolve(list, places, &mut |piece| resolved.extend(piece)).ok()?;
        Some(resolved)
    };
    let present = |item: &[u8]| {
        resolve(item).is_some_and(|it| device_list::patterns(&it).any(devices::exists))
    };
    for item in device_list::items(list) {
        let missing = Vec::from_iter(device_list::names(item).filter(|name| !present(name)));
        // A path with spaces in it is missing in all of its parts.
        if missing.len() < device_list::names(item).count() || !present(item) {
            for name in missing {
                say(&format!("warning: there is no device {:?} yet", OsStr::from_bytes(name)));
            }
        }
    }
    let resolved = resolve(list).filter(|it| it.len() <= LONGEST_VALUE);
    resolved.filter(|_| !device_list::is_resolved(list)).map(OsString::from_vec)
}

/// `None` if the library is to say what is wrong with it.
fn pin_trace(trace: Trace) -> Result<Option<OsString>, String> {
    let (file, value) = match (open_trace(trace), trace) {
        (Err(_), Trace::Descriptor(_) | Trace::Pinned(_)) => return Ok(None),
        (opened, _) => opened?,
    };
    // A named pipe's reader stops when its last writer has gone, so the program inherits this one.
    if matches!(trace, Trace::File(_)) && file.metadata().is_ok_and(|it| it.file_type().is_fifo()) {
        let _ = fcntl(&file, FcntlArg::F_SETFD(FdFlag::empty()));
        let _ = file.into_raw_fd();
    }
    Ok(value)
}

/// Opens the trace as the library does. With it comes the value by which the program can find the same file.
pub fn open_trace(trace: Trace) -> Result<(File, Option<OsString>), String> {
    let name = if let Trace::File(name) = trace { name } else { b"" };
    let shown = OsStr::from_bytes(name);
    if let Some(advice) = trace_place::advice(name) {
        say(&format!("warning: the trace goes to a file named {shown:?}; {advice}"));
    }
    let (home, mut room, once) = (env::var_os("HOME"), [0; LONGEST_VALUE + 1], Once::new());
    let mut value = Text::new(&mut room);
    let keeps_waiting = || {
        once.call_once(|| say(&format!("waiting for a reader of {shown:?}")));
        true
    };
    let pinned =
        sink::pin(trace, home.as_ref().map(|it| it.as_bytes()), &mut value, &keeps_waiting);
    let file = file::with_descriptor(pinned, descriptor::duplicate)
        .unwrap_or_else(|error| Err(io::Error::from_raw_os_error(error.0)))
        .map_err(|error| match name {
            [] => format!("cannot write the trace: {error}"),
            [b'~', b'/', ..] if home.is_none() => "HOME is not set".into(),
            _ => format!("cannot write the trace to {shown:?}: {error}"),
        })?;
    Ok((file, value.into_c_str().map(|value| OsStr::from_bytes(value.to_bytes()).into())))
}
