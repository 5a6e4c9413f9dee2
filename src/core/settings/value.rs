//! Words, numbers and durations, as people type them.

/// The error is the cause, in words.
pub type Parsed<T> = Result<T, &'static str>;

pub const OFF: &str = "off no n false none disable disabled";
pub const FOR_EVER: &str = "infinity infinite inf forever never unlimited";
const TOO_LARGE: &str = "too large";

/// Removes white space, and the no-break spaces that come with pasted text.
pub fn trim(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text.trim_ascii() {
            [0xC2, 0xA0, rest @ ..] | [rest @ .., 0xC2, 0xA0] => rest,
            trimmed => return trimmed,
        }
    }
}

const QUOTES: [(&str, &str); 4] = [("\"", "\""), ("'", "'"), ("“", "”"), ("‘", "’")];

/// What stands between a quote at the start and its partner, and what follows.
fn quoted(text: &[u8]) -> Option<(&[u8], &[u8])> {
    QUOTES.iter().find_map(|(open, close)| {
        let (inside, rest) = split_once(text.strip_prefix(open.as_bytes())?, close.as_bytes());
        Some((inside, rest?))
    })
}

pub fn unquote(text: &[u8]) -> &[u8] {
    quoted(text).filter(|parts| parts.1.is_empty()).map_or(text, |parts| parts.0)
}

/// A value without the quotes and the trailing comment that an environment file may pass on.
/// A comment begins with a `#` between spaces, since `run #2` may be a name.
pub fn clean(text: &[u8]) -> &[u8] {
    let text = trim(text);
    if let Some((inside, [] | [b'#', ..])) = quoted(text) {
        return inside;
    }
    let is_space = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_whitespace);
    let before_comment = (0..text.len()).find_map(|at| match text.split_at_checked(at)? {
        (before, [b'#', after @ ..]) if is_space(before.last()) && is_space(after.first()) => {
            Some(before)
        }
        _ => None,
    });
    trim(before_comment.unwrap_or(text))
}

/// What comes before the first `separator`, and what comes after it. Both trimmed.
pub fn split_once<'a>(text: &'a [u8], separator: &[u8]) -> (&'a [u8], Option<&'a [u8]>) {
    (0..text.len())
        .filter_map(|at| text.split_at_checked(at))
        .find_map(|(left, rest)| Some((trim(left), Some(trim(rest.strip_prefix(separator)?)))))
        .unwrap_or((trim(text), None))
}

/// Whether `word` is in `spellings`, which has spaces between them.
pub fn is_one_of(word: &[u8], spellings: &str) -> bool {
    let mut spellings = spellings.as_bytes().split(|&byte| byte == b' ');
    spellings.any(|spelling| spelling.eq_ignore_ascii_case(word))
}

pub fn choice<T: Copy>(word: &[u8], choices: &[(&str, T)]) -> Parsed<T> {
    let found = choices.iter().find(|choice| is_one_of(word, choice.0));
    found.map(|choice| choice.1).ok_or("unknown word")
}

pub fn is_off(word: &[u8]) -> bool {
    is_one_of(word, OFF)
}

pub fn switch(word: &[u8]) -> Parsed<bool> {
    choice(word, &[("1 on yes y true enable enabled", true), ("0", false), (OFF, false)])
}

pub fn whole(digits: &[u8]) -> Parsed<u64> {
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err("not a whole number");
    }
    crate::sys::text::whole(digits).ok_or(TOO_LARGE)
}

/// A number and its unit.
pub fn split_number(text: &[u8]) -> (&[u8], &[u8]) {
    let digits = text.iter().take_while(|c| matches!(c, b'0'..=b'9' | b'.'));
    let (number, unit) = text.split_at_checked(digits.count()).unwrap_or_default();
    (number, trim(unit))
}

/// `number` times `scale`. Digits beyond a whole result are dropped.
pub fn scaled(number: &[u8], scale: u64) -> Parsed<u64> {
    let (integer, fraction) = split_once(number, b".");
    let fraction = fraction.unwrap_or_default();
    if integer.is_empty() && fraction.is_empty() || fraction.contains(&b'.') {
        return Err("not a duration");
    }
    let tenth = |sum: u64, digit: &u8| (sum + u64::from(digit - b'0') * scale) / 10;
    let integer = if integer.is_empty() { 0 } else { whole(integer)? };
    let total = integer.checked_mul(scale).ok_or(TOO_LARGE)?;
    total.checked_add(fraction.iter().rfold(0, tenth)).ok_or(TOO_LARGE)
}

/// In nanoseconds: a number and its unit, or several from the largest down, as in `1m30s`.
pub fn duration(mut text: &[u8]) -> Parsed<u64> {
    const UNITS: [(&str, u64); 7] = [
        ("ns nsec nsecs nanosecond nanoseconds", 1),
        ("us usec usecs µs μs µsec μsec µsecs μsecs microsecond microseconds", 1_000),
        ("ms msec msecs millis millisecond milliseconds", 1_000_000),
        ("s sec secs second seconds", 1_000_000_000),
        ("m min mins minute minutes", 60_000_000_000),
        ("h hr hrs hour hours", 3_600_000_000_000),
        ("d day days", 86_400_000_000_000),
    ];
    if is_one_of(text, FOR_EVER) {
        return Err("this time cannot be endless");
    }
    let (mut total, mut larger) = (0u64, u64::MAX);
    while larger == u64::MAX || !text.is_empty() {
        let (number, rest) = split_number(text);
        let length = rest.iter().take_while(|byte| !byte.is_ascii_digit()).count();
        let (unit, rest) = rest.split_at_checked(length).unwrap_or_default();
        scaled(number, 0)?;
        let scale = match trim(unit) {
            [] if rest.is_empty() && number.iter().all(|&digit| digit <= b'0') => 0,
            [] => return Err("ambiguous without a unit"),
            [b',', ..] => return Err("a fraction takes a point, not a comma"),
            unit => choice(unit, &UNITS).map_err(|_| "unknown unit")?,
        };
        if scale >= larger {
            return Err("the units must go from the largest down");
        }
        total = total.checked_add(scaled(number, scale)?).ok_or(TOO_LARGE)?;
        (text, larger) = (rest, scale);
    }
    Ok(total)
}
