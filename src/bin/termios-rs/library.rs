//! Finds the shared library, and puts it into `LD_PRELOAD`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, io};

/// From the launcher's directory: the build tree, the link that `make install`
/// leaves when `LIBDIR` is unusual, and the usual place.
const PLACES: [&str; 3] =
    ["libtermios_rs.so", "../libexec/termios-rs/libtermios_rs.so", "../lib/libtermios_rs.so"];

pub fn find() -> Result<PathBuf, String> {
    let lost = |error: io::Error| format!("cannot tell where termios-rs is installed: {error}");
    let launcher = env::current_exe().map_err(lost)?;
    let places = PLACES.map(|place| launcher.with_file_name(place));
    let found = places.iter().find_map(|place| place.canonicalize().ok());
    found.ok_or_else(|| format!("cannot find the library at any of {places:?}"))
}

/// `variable` with `item` at its end, unless it is there already.
fn appended(variable: &'static str, item: &OsStr) -> (&'static str, OsString) {
    let mut list = env::var_os(variable).unwrap_or_default();
    let mut items = list.as_bytes().split(|&byte| byte == b':');
    if !items.any(|present| present == item.as_bytes()) {
        list.push(if list.is_empty() { "" } else { ":" });
        list.push(item);
    }
    (variable, list)
}

/// The variables that make the loader preload `library`.
pub fn preload(library: &Path) -> Result<Vec<(&'static str, OsString)>, String> {
    let has = |bytes: &[u8]| library.as_os_str().as_bytes().iter().any(|byte| bytes.contains(byte));
    match (library.parent(), library.file_name()) {
        _ if !has(b" :") => Ok(vec![appended("LD_PRELOAD", library.as_os_str())]),
        // A space ends a name in LD_PRELOAD, but not in the search path.
        (Some(directory), Some(name)) if !has(b":;") => Ok(vec![
            appended("LD_LIBRARY_PATH", directory.as_os_str()),
            appended("LD_PRELOAD", name),
        ]),
        _ => Err(format!("cannot preload {library:?}: the loader splits a path at ':' and ';'")),
    }
}
