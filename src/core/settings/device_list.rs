//! The value of `--device`, as it is typed and as it is resolved into absolute patterns.

use super::glob;
use super::value::{Parsed, unquote};

pub const MOST_DEVICES: usize = 16;
pub const LONGEST_PATTERN: usize = 512;
/// Marks a list that has been resolved, so that a child takes it as it is.
pub const RESOLVED: &str = "@";

/// What stands between commas. It is one name, or several with spaces or semicolons
/// between them. A path may hold those too, so we look for both.
pub fn items(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    glob::split(list, b",").map(unquote)
}

pub fn names(item: &[u8]) -> impl Iterator<Item = &[u8]> {
    glob::split(item, b" \t\n;").map(unquote)
}

/// The patterns of a resolved list.
pub fn patterns(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    glob::split(list.strip_prefix(RESOLVED.as_bytes()).unwrap_or(list), b",")
}

fn is_marked(list: &[u8]) -> bool {
    list.starts_with(b"@/")
}

/// Whether [`patterns`] can read the list as it stands.
pub fn is_resolved(list: &[u8]) -> bool {
    is_marked(list) || patterns(list).all(|it| it.starts_with(b"/") && names(it).count() == 1)
}

pub fn check(list: &[u8]) -> Parsed<&[u8]> {
    match items(list).flat_map(names).count() {
        0 => Err("no device is named"),
        _ if !is_marked(list) && items(list).count() > MOST_DEVICES => Err("more than 16 devices"),
        _ if items(list).flat_map(names).any(|name| name.len() > LONGEST_PATTERN) => {
            Err("a path is longer than 512 bytes")
        }
        _ if list.contains(&b'{') && list.contains(&b'}') => Err("braces are not expanded"),
        _ => Ok(list),
    }
}

/// What relative names and `~` stand for.
#[derive(Clone, Copy, Default)]
pub struct Places<'a> {
    pub current: Option<&'a [u8]>,
    pub home: Option<&'a [u8]>,
}

/// Gives `write` the resolved list, piece by piece.
pub fn resolve(list: &[u8], places: Places, write: &mut dyn FnMut(&[u8])) -> Parsed<()> {
    let mut separator = RESOLVED.as_bytes();
    for item in items(list) {
        for name in names(item).filter(|name| name.len() < item.len()).chain([item]) {
            let (directories, rest) = match name {
                [b'/', rest @ ..] => ([Some(&b""[..]), None], rest),
                [b'~', b'/', rest @ ..] => {
                    ([Some(places.home.ok_or("HOME is not set")?), None], rest)
                }
                [b'.', ..] => ([Some(places.current.ok_or("no current directory")?), None], name),
                _ => ([Some(&b"/dev"[..]), places.current], name),
            };
            for directory in directories.into_iter().flatten() {
                write(core::mem::replace(&mut separator, b","));
                directory.iter().for_each(|&byte| write_literally(byte, write));
                write(b"/");
                write(rest);
            }
        }
    }
    Ok(())
}

fn write_literally(byte: u8, write: &mut dyn FnMut(&[u8])) {
    match byte {
        b'*' | b'?' | b'[' | b',' => write(&[b'[', byte, b']']),
        b'{' => write(b"?"),
        _ => write(&[byte]),
    }
}
