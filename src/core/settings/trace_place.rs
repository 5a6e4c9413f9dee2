//! The value of `--trace`. Any text that is not one of a few words names a file.

use super::Trace;
use super::function::Function;
use super::value::{self, choice, is_one_of, switch};

/// `run #1.log` is a name, and `stderr #why` has a comment.
pub fn clean(text: &[u8]) -> &[u8] {
    value::without_comment(text, &|before, _| !matches!(parse(before), Some(Trace::File(_))))
}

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

/// What the user may have meant, where a file's name is probably a mistake.
pub fn advice(name: &[u8]) -> Option<&'static str> {
    const PLACES: &str = "debug verbose file stdin tty console syslog journal journald";
    let is_call = |word| Function::bits_named(value::trim(word)).is_some();
    Some(match name {
        _ if is_one_of(name, "json jsonl text") => "--trace-format chooses the format",
        _ if name.split(|&byte| byte == b',').all(is_call) => {
            "it is no filter, and --trace alone records every call on stderr"
        }
        _ if is_one_of(name, PLACES) => "--trace alone writes to stderr",
        _ if value::whole(name).is_ok() => "/dev/fd/N names a descriptor",
        [b'~', rest @ ..] if !rest.starts_with(b"/") => "only ~/ is expanded",
        _ if value::clean(name).len() < name.len() && !name.ends_with(b".log") => {
            "a comment needs a space after its #"
        }
        _ => return None,
    })
}
