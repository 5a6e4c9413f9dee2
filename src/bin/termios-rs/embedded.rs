//! The libraries that are embedded in the launcher, so that it works when it is installed alone.
//! They are unpacked where only this user can write, since programs will run them.

use crate::trust::{check, suits_children, user};
use nix::sys::stat::{Mode, umask};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::{env, fs, io, io::Write, process};

pub const PLAIN: &str = "libtermios_rs.so";
pub const ALL_CALLS: &str = "libtermios_rs_all.so";

static PLAIN_BYTES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libtermios_rs.so"));
static ALL_CALLS_BYTES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libtermios_rs_all.so"));

pub fn bytes_of(name: &str) -> &'static [u8] {
    if name == PLAIN { PLAIN_BYTES } else { ALL_CALLS_BYTES }
}

/// Our own directory in each place that may do, the most lasting first.
fn places() -> Vec<PathBuf> {
    let named = |name| env::var_os(name).map(PathBuf::from).filter(|it| it.is_absolute());
    let cache = named("XDG_CACHE_HOME")
        .or_else(|| Some(named("HOME").filter(|it| it.is_dir())?.join(".cache")));
    let own =
        [cache, named("XDG_RUNTIME_DIR")].into_iter().flatten().map(|it| it.join("termios-rs"));
    let shared =
        named("TMPDIR").into_iter().chain(["/var/tmp", "/tmp", "/dev/shm"].map(PathBuf::from));
    own.chain(shared.filter(|it| it.is_dir()).map(|it| it.join(format!("termios-rs-{}", user()))))
        .collect()
}

pub fn unpack(name: &str) -> Result<PathBuf, String> {
    let (bytes, mut hasher) = (bytes_of(name), DefaultHasher::new());
    // A running program's children still need the build that it began with.
    bytes.hash(&mut hasher);
    let build = format!("{}-{:016x}", env!("CARGO_PKG_VERSION"), hasher.finish());
    let mut refusals = String::new();
    let mut places = Vec::from_iter(places().iter().map(|place| place.join(&build)));
    places.sort_by_key(|place| !suits_children(&place.join(name)));
    for place in places {
        match with_usual_umask(|| unpack_in(&place, name, bytes)) {
            Ok(path) => return Ok(path),
            Err(error) => refusals += &format!("\n  {place:?}: {error}"),
        }
    }
    Err(format!(
        "{name} is not installed, and there is no place to unpack it. Set XDG_CACHE_HOME to a \
         directory of your own from which programs may run, or use `make install`. Tried:{refusals}"
    ))
}

/// Runs `body` under the umask 022, and puts the user's own back for the program.
fn with_usual_umask<T>(body: impl FnOnce() -> T) -> T {
    let own = umask(Mode::S_IWGRP | Mode::S_IWOTH);
    let result = body();
    umask(own);
    result
}

fn unpack_in(directory: &Path, name: &str, bytes: &[u8]) -> io::Result<PathBuf> {
    // Before anything is made there, and again after, since others may make it first.
    check(directory.ancestors().find(|it| it.exists()).unwrap_or(directory))?;
    fs::DirBuilder::new().recursive(true).mode(0o755).create(directory)?;
    let path = check(directory)?.join(name);
    if !fs::read(&path).is_ok_and(|found| found == bytes) {
        let fresh = path.with_extension(process::id().to_string());
        let mut options = fs::File::options();
        let written = options.write(true).create(true).truncate(true).mode(0o644).open(&fresh);
        let written = written.and_then(|mut file| file.write_all(bytes));
        written
            .and_then(|()| fs::rename(&fresh, &path))
            .inspect_err(|_| _ = fs::remove_file(&fresh))?;
    }
    Ok(path)
}
