//! Words, numbers and durations, as people type them.

/// The error is the cause, in words.
pub type Parsed<T> = Result<T, &'static str>;

pub const OFF: &str = "off no false none";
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
    choice(word, &[("1 on yes true", true), ("0", false), (OFF, false)])
}

pub fn whole(digits: &[u8]) -> Parsed<u64> {
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err("not a whole number");
    }
    let push = |sum: u64, digit: &u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
    digits.iter().try_fold(0, push).ok_or(TOO_LARGE)
}

/// A number and its unit.
pub fn split_number(text: &[u8]) -> (&[u8], &[u8]) {
    let digits = text.iter().take_while(|c| matches!(c, b'0'..=b'9' | b'.'));
    let (number, unit) = text.split_at_checked(digits.count()).unwrap_or_default();
    (number, trim(unit))
}

/// In nanoseconds. Digits beyond those are dropped.
pub fn duration(text: &[u8]) -> Parsed<u64> {
    const UNITS: [(&str, u64); 6] = [
        ("ns nsec", 1),
        ("us usec µs μs µsec μsec", 1_000),
        ("ms msec millisecond milliseconds", 1_000_000),
        ("s sec secs second seconds", 1_000_000_000),
        ("min mins minute minutes", 60_000_000_000),
        ("h hour hours", 3_600_000_000_000),
    ];
    let (number, unit) = split_number(text);
    let (integer, fraction) = split_once(number, b".");
    let fraction = fraction.unwrap_or_default();
    if integer.is_empty() && fraction.is_empty() || fraction.contains(&b'.') {
        return Err("not a duration");
    }
    let scale = match unit {
        [] if number.iter().all(|&digit| digit <= b'0') => 0,
        [] => return Err("ambiguous without a unit"),
        [b',', ..] => return Err("a fraction takes a point, not a comma"),
        _ => choice(unit, &UNITS).map_err(|_| "unknown unit")?,
    };
    let tenth = |sum: u64, digit: &u8| (sum + u64::from(digit - b'0') * scale) / 10;
    let integer = if integer.is_empty() { 0 } else { whole(integer)? };
    let total = integer.checked_mul(scale).ok_or(TOO_LARGE)?;
    total.checked_add(fraction.iter().rfold(0, tenth)).ok_or(TOO_LARGE)
}
