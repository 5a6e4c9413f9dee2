//! The two settings that name files. The launcher makes each mean the same in any directory
//! and with any stderr, so that the library need not touch the program's environment.

use crate::variables::GivenFlags;
use crate::{descriptor, say};
use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use std::env;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use termios_rs_core::settings::device_list::{self, Places};
use termios_rs_core::settings::{LONGEST_VALUE, Trace, devices, trace_place};
use termios_rs_core::sys::{file, text::Text};
use termios_rs_core::trace::sink;

pub fn pin(given: &mut GivenFlags) -> Result<(), String> {
    let settings = given.settings();
    let devices = settings.devices.and_then(pin_devices);
    let trace = settings.trace.map(pin_trace).transpose()?.flatten();
    given.0.extend(
        [("DEVICE", devices), ("TRACE", trace)].into_iter().filter_map(|it| Some((it.0, it.1?))),
    );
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
        device_list::resolve(list, places, &mut |piece| resolved.extend(piece))
            .ok()
            .map(|()| resolved)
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
    // Open until the value is made: a named pipe's reader stops when its last writer has gone.
    let opened = if let Trace::File(name) = trace { Some(open_trace(name)?) } else { None };
    let (home, mut room) = (env::var_os("HOME"), [0; LONGEST_VALUE + 1]);
    let mut value = Text::new(&mut room);
    let pinned =
        sink::pin(trace, home.as_ref().map(|it| it.as_bytes()), &mut value).map(file::close);
    if let Some(pipe) = opened.filter(|it| it.metadata().is_ok_and(|it| it.file_type().is_fifo())) {
        keep_across_exec(pipe);
    }
    Ok(pinned.ok().and(value.into_c_str()).map(|value| OsStr::from_bytes(value.to_bytes()).into()))
}

pub fn open_trace(name: &[u8]) -> Result<File, String> {
    let path = match name.strip_prefix(b"~/") {
        Some(rest) => {
            Path::new(&env::var_os("HOME").ok_or("HOME is not set")?).join(OsStr::from_bytes(rest))
        }
        None => PathBuf::from(OsStr::from_bytes(name)),
    };
    if let Some(advice) = trace_place::advice(name) {
        say(&format!("warning: the trace goes to a file named {path:?}; {advice}"));
    }
    let open = |flags| File::options().append(true).create(true).custom_flags(flags).open(&path);
    let is_pipe = path.metadata().is_ok_and(|it| it.file_type().is_fifo());
    let opened = match open(libc::O_NOCTTY | libc::O_NONBLOCK) {
        Err(error) if is_pipe && error.raw_os_error() == Some(libc::ENXIO) => {
            say(&format!("waiting for a reader of {path:?}"));
            open(0)
        }
        opened => opened,
    };
    opened.map_err(|error| format!("cannot write the trace to {path:?}: {error}"))
}

/// Leaves `file` open for the program, at a high number if it can.
fn keep_across_exec(file: File) {
    let kept = descriptor::duplicate(file.as_raw_fd()).unwrap_or(file);
    let _ = fcntl(&kept, FcntlArg::F_SETFD(FdFlag::empty()));
    let _ = kept.into_raw_fd();
}
