//! Path patterns with `*`, `?` and `[...]`. libc's `glob` and `fnmatch`
//! may allocate, so a signal handler cannot use them.

use super::value::trim;

/// Splits `[set]rest`. A bracket that is never closed is an ordinary character.
fn split_set(pattern: &[u8]) -> Option<(&[u8], &[u8])> {
    let inside = pattern.strip_prefix(b"[")?;
    let first = 1 + usize::from(matches!(inside, [b'!' | b'^', ..]));
    let end = first + inside.iter().skip(first).position(|&byte| byte == b']')?;
    Some((inside.get(..end)?, inside.get(end + 1..)?))
}

/// The parts of a list. A separator in brackets does not end one.
pub fn split<'a>(mut list: &'a [u8], separators: &'static [u8]) -> impl Iterator<Item = &'a [u8]> {
    core::iter::from_fn(move || {
        let mut rest = list;
        while let [first, tail @ ..] = rest {
            if separators.contains(first) {
                break;
            }
            rest = split_set(rest).map_or(tail, |(_, after)| after);
        }
        let part = list.get(..list.len() - rest.len()).filter(|_| !list.is_empty());
        list = rest.get(1..).unwrap_or_default();
        part.map(trim)
    })
    .filter(|part| !part.is_empty())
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
