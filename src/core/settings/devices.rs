//! Is this descriptor one of the devices that the user named?
//! Asked at each call, because an adapter may be plugged in at any time.

use super::device_list::{LONGEST_PATTERN, patterns};
use super::glob;
use crate::sys::file::{self, Status};
use crate::sys::text::Text;
use crate::sys::{Fd, directory, inspect};

/// Whether an absolute pattern leads to any file at present.
pub fn exists(pattern: &[u8]) -> bool {
    leads_to(&mut Text::new(&mut [0; 2 * LONGEST_PATTERN]), pattern, &|_| true)
}

/// Whether it leads only to files that are no devices, such as a directory.
pub fn is_no_device(pattern: &[u8]) -> bool {
    let is_device = |status: Status| status.device.is_some();
    exists(pattern) && !leads_to(&mut Text::new(&mut [0; 2 * LONGEST_PATTERN]), pattern, &is_device)
}

/// `list` is a resolved one.
pub fn include(list: &[u8], fd: Fd) -> bool {
    include_by(list, fd, |_| true)
}

/// The same, by a path with no wildcard.
pub fn include_literally(list: &[u8], fd: Fd) -> bool {
    include_by(list, fd, |pattern| !glob::has_wildcard(pattern))
}

fn include_by(list: &[u8], fd: Fd, counts: fn(&&[u8]) -> bool) -> bool {
    let Ok(own) = file::status(fd) else { return false };
    let behind = own.is_alias().then(|| inspect::device(fd).ok()).flatten();
    let is_own = |other: Status| match other.device {
        Some(_) => other.device == own.device || other.device == behind,
        None => other.identity == own.identity,
    };
    let (mut buffer, patterns) = ([0; 2 * LONGEST_PATTERN], || patterns(list).filter(counts));
    // By name first: that still works after the device has been unplugged.
    let path = directory::path_of(fd, &mut buffer);
    let path = path.map(|path| path.strip_suffix(b" (deleted)").unwrap_or(path));
    path.is_some_and(|path| patterns().any(|pattern| glob::matches(pattern, path)))
        || patterns().any(|pattern| leads_to(&mut Text::new(&mut buffer), pattern, &is_own))
}

/// Whether `path`, followed by some expansion of `pattern`, is the wanted file.
fn leads_to(path: &mut Text, mut pattern: &[u8], wanted: &dyn Fn(Status) -> bool) -> bool {
    while let [b'/', rest @ ..] = pattern {
        let length = rest.iter().take_while(|&&byte| byte != b'/').count();
        let (part, rest) = rest.split_at_checked(length).unwrap_or_default();
        path.add("/");
        if glob::has_wildcard(part) {
            return directory::any_name(path, &mut |path, name| {
                glob::matches(part, name) && leads_to(path.bytes(name), rest, wanted)
            });
        }
        path.bytes(part);
        pattern = rest;
    }
    path.as_c_str().is_some_and(|path| file::status_at(path).is_ok_and(wanted))
}
