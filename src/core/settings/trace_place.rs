//! The value of `--trace`. Any text that is not one of a few words names a file.

use super::Trace;
use super::value::{self, choice, is_one_of, switch};

pub fn parse(value: &[u8]) -> Option<Trace<'_>> {
    if let Ok(on) = switch(value) {
        return on.then_some(Trace::Descriptor(2));
    }
    // A socket cannot be opened by these names, so we take the descriptor itself.
    let named = choice(value, &[("stderr 2 - &2 /dev/stderr", 2), ("stdout &1 /dev/stdout", 1)]);
    let numbered = ["/dev/fd/", "/proc/self/fd/"].iter().find_map(|directory| {
        value::whole(value.strip_prefix(directory.as_bytes())?).ok()?.try_into().ok()
    });
    Some(match (named.ok().or(numbered), value) {
        (Some(fd), _) => Trace::Descriptor(fd),
        (_, [b'@', b'0'..=b'9', rest @ ..]) if rest.contains(&b':') => Trace::Pinned(value),
        _ => Trace::File(value),
    })
}

/// What the user probably meant, if a file has the name of a format.
pub fn advice(name: &[u8]) -> Option<&'static str> {
    is_one_of(name, "json jsonl text").then_some("--trace-format chooses the format")
}
