//! Is this descriptor one of the devices that the user named?
//! Asked at each call, because an adapter may be plugged in at any time.

use crate::settings::glob::{self, LONGEST_PATTERN};
use crate::sys::file::{self, Status};
use crate::sys::{Fd, port, signal};
use crate::text::Text;

/// Writes `list` with `directory` before each relative pattern. False if there is none.
pub fn make_absolute(list: &[u8], directory: Option<&[u8]>, text: &mut Text) -> bool {
    for (index, pattern) in glob::patterns(list).enumerate() {
        text.add(if index == 0 { "" } else { "," });
        if !pattern.starts_with(b"/") {
            let Some(directory) = directory else {
                return false;
            };
            for &byte in directory {
                match byte {
                    b'*' | b'?' | b'[' | b',' => text.bytes(&[b'[', byte, b']']),
                    b'{' => text.add("?"),
                    _ => text.bytes(&[byte]),
                };
            }
            text.add("/");
        }
        text.bytes(pattern);
    }
    true
}

pub fn include(list: &[u8], fd: Fd) -> bool {
    let Ok(own) = file::status(fd) else {
        return false;
    };
    let behind = own.is_alias().then(|| port::device(fd).ok()).flatten();
    let is_own = |other: Status| match other.device {
        Some(_) => other.device == own.device || other.device == behind,
        None => other.identity == own.identity,
    };
    let mut buffer = [0; 2 * LONGEST_PATTERN];
    // By name first: that still works after the device has been unplugged.
    if let Some(path) = file::path_of(fd, &mut buffer) {
        let path = path.strip_suffix(b" (deleted)").unwrap_or(path);
        if glob::patterns(list).any(|pattern| glob::matches(pattern, path)) {
            return true;
        }
    }
    glob::patterns(list).any(|pattern| leads_to(&mut Text::new(&mut buffer), pattern, &is_own))
}

/// Whether `path`, followed by some expansion of `pattern`, is the wanted file.
fn leads_to(path: &mut Text, mut pattern: &[u8], wanted: &dyn Fn(Status) -> bool) -> bool {
    while let [b'/', rest @ ..] = pattern {
        let length = rest.iter().take_while(|&&byte| byte != b'/').count();
        let (part, rest) = rest.split_at_checked(length).unwrap_or_default();
        path.add("/");
        if glob::has_wildcard(part) {
            return signal::holding(|_| any_match(path, part, rest, wanted));
        }
        path.bytes(part);
        pattern = rest;
    }
    path.as_c_str().is_some_and(|path| file::status_at(path).is_ok_and(wanted))
}

fn any_match(path: &mut Text, part: &[u8], rest: &[u8], wanted: &dyn Fn(Status) -> bool) -> bool {
    let length = path.length;
    let Some(directory) = path.as_c_str().and_then(|path| file::Directory::open(path).ok()) else {
        return false;
    };
    directory.any_entry(&mut |name| {
        path.length = length;
        glob::matches(part, name) && leads_to(path.bytes(name), rest, wanted)
    })
}
