//! Finds the shared library, and puts it into `LD_PRELOAD`.

use crate::embedded::{self, ALL_CALLS, PLAIN};
use crate::trust;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

pub type Variable = (String, OsString);

/// From the launcher's directory: the build tree, the links that `make install`
/// leaves when `LIBDIR` is unusual, and the usual place.
const PLACES: [&str; 3] = [".", "../libexec/termios-rs", "../lib"];

/// The installed library of that name, or else the copy that we carry.
pub fn find(name: &str) -> Result<PathBuf, String> {
    // Another release's would not understand all of our variables.
    let version = concat!(env!("CARGO_PKG_VERSION"), "\0").as_bytes();
    let is_ours = |path: &PathBuf| {
        fs::read(path).is_ok_and(|it| it.windows(version.len()).any(|it| it == version))
    };
    let installed = env::current_exe().ok().and_then(|launcher| {
        let places = PLACES.iter().map(|place| launcher.with_file_name(place).join(name));
        places.filter_map(|place| trust::check(&place).ok()).find(is_ours)
    });
    let Some(installed) = installed else {
        return embedded::unpack(name);
    };
    let is_same = || fs::read(&installed).is_ok_and(|it| it == embedded::bytes_of(name));
    let copy =
        (!trust::suits_children(&installed) && is_same()).then(|| embedded::unpack(name).ok());
    Ok(copy.flatten().filter(|copy| trust::suits_children(copy)).unwrap_or(installed))
}

/// `variable` with `item` at its end, unless it is there already, and without the items
/// that it `replaces`.
fn appended(variable: &'static str, item: &OsStr, replaces: impl Fn(&Path) -> bool) -> Variable {
    let list = env::var_os(variable).unwrap_or_default();
    let items = list.as_bytes().split(|&byte| byte == b':').filter(|_| !list.is_empty());
    let mut items: Vec<_> =
        items.map(OsStr::from_bytes).filter(|it| !replaces(it.as_ref())).collect();
    if !items.contains(&item) {
        items.push(item);
    }
    (variable.into(), items.join(OsStr::new(":")))
}

fn is_named(path: &Path, name: &str) -> bool {
    path.file_name().is_some_and(|it| it.as_bytes().starts_with(name.as_bytes()))
}

pub fn all_calls_is_preloaded() -> bool {
    env::var("LD_PRELOAD").is_ok_and(|list| list.contains(ALL_CALLS))
}

/// The variables that make the loader preload `library`. `trust::check` has refused a path that the loader would split.
pub fn preload(library: &Path) -> Vec<Variable> {
    // The larger library does all that the smaller one does, and an earlier choice of either gives way to ours.
    let replaces = |other: &Path| match is_named(library, ALL_CALLS) {
        true => is_named(other, PLAIN) || is_named(other, ALL_CALLS) && other != library,
        false => is_named(other, ALL_CALLS),
    };
    let mut variables = match (library.parent(), library.file_name()) {
        // A space ends a name in LD_PRELOAD, but not in the search path.
        (Some(directory), Some(name)) if library.as_os_str().as_bytes().contains(&b' ') => vec![
            appended("LD_LIBRARY_PATH", directory.as_os_str(), |_| false),
            appended("LD_PRELOAD", name, replaces),
        ],
        _ => vec![appended("LD_PRELOAD", library.as_os_str(), replaces)],
    };
    // AddressSanitizer refuses to start behind any preloaded library. We replace nothing
    // that it needs for itself, and pass on the calls that it intercepts.
    variables.push(appended("ASAN_OPTIONS", "verify_asan_link_order=0".as_ref(), |_| false));
    variables
}
