//! Lists of path patterns with `*`, `?` and `[...]`. libc's `glob` and `fnmatch`
//! may allocate, so a signal handler cannot use them.

use super::value::{Parsed, trim};

pub const MOST_PATTERNS: usize = 16;
pub const LONGEST_PATTERN: usize = 512;

/// Splits `[set]rest`. A bracket that is never closed is an ordinary character.
fn split_set(pattern: &[u8]) -> Option<(&[u8], &[u8])> {
    let inside = pattern.strip_prefix(b"[")?;
    let first = 1 + usize::from(matches!(inside, [b'!' | b'^', ..]));
    let end = first + inside.iter().skip(first).position(|&byte| byte == b']')?;
    Some((inside.get(..end)?, inside.get(end + 1..)?))
}

/// The patterns of a list. A comma in brackets does not end one.
pub fn patterns(mut list: &[u8]) -> impl Iterator<Item = &[u8]> {
    core::iter::from_fn(move || {
        let mut rest = list;
        while let [first, tail @ ..] = rest {
            if *first == b',' {
                break;
            }
            rest = split_set(rest).map_or(tail, |(_, after)| after);
        }
        let pattern = list.get(..list.len() - rest.len()).filter(|_| !list.is_empty());
        list = rest.get(1..).unwrap_or_default();
        pattern.map(trim)
    })
    .filter(|pattern| !pattern.is_empty())
}

pub fn check_list(list: &[u8]) -> Parsed<&[u8]> {
    match patterns(list).count() {
        0 => Err("no device is named"),
        count if count > MOST_PATTERNS => Err("more than 16 devices"),
        _ if patterns(list).any(|pattern| pattern.len() > LONGEST_PATTERN) => {
            Err("a path is longer than 512 bytes")
        }
        _ if list.contains(&b'{') && list.contains(&b'}') => Err("braces are not expanded"),
        _ => Ok(list),
    }
}

pub fn has_wildcard(pattern: &[u8]) -> bool {
    pattern.iter().any(|byte| b"*?[".contains(byte))
}

fn set_has(mut set: &[u8], byte: u8) -> bool {
    loop {
        set = match *set {
            [low, b'-', high, ..] if (low..=high).contains(&byte) => return true,
            [_, b'-', _, ref rest @ ..] => rest,
            [only, ref rest @ ..] if only != byte => rest,
            _ => return !set.is_empty(),
        }
    }
}

/// The rest of the pattern, if its first element matches `byte`.
fn step(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    let (matched, rest) = match (split_set(pattern), pattern) {
        (Some(([b'!' | b'^', set @ ..], rest)), _) => (byte != b'/' && !set_has(set, byte), rest),
        (Some((set, rest)), _) => (set_has(set, byte), rest),
        (None, [b'?', rest @ ..]) => (byte != b'/', rest),
        (None, [first, rest @ ..]) => (*first == byte, rest),
        (None, []) => return None,
    };
    matched.then_some(rest)
}

/// As in a shell, a wildcard does not match a slash.
pub fn matches(mut pattern: &[u8], mut path: &[u8]) -> bool {
    // Where to go on from, if the latest star has to take one more byte.
    let mut retry = None;
    loop {
        if let [b'*', rest @ ..] = pattern {
            (pattern, retry) = (rest, Some((rest, path)));
            continue;
        }
        let [byte, tail @ ..] = path else {
            return pattern.is_empty();
        };
        (pattern, path) = match (step(pattern, *byte), retry) {
            (Some(rest), _) => (rest, tail),
            (None, Some((rest, [taken, tail @ ..]))) if *taken != b'/' => {
                retry = Some((rest, tail));
                (rest, tail)
            }
            _ => return false,
        };
    }
}
