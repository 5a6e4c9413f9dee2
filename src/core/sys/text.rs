//! Text in a fixed buffer. `core::fmt` is large and can panic.

#![forbid(unsafe_code)]

use core::ffi::CStr;

/// What does not fit is cut, and one byte is kept for the final NUL.
pub struct Text<'a> {
    buffer: &'a mut [u8],
    /// The length of all that was added, with what was cut.
    pub length: usize,
}

impl<'a> Text<'a> {
    pub fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, length: 0 }
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        let free = self.buffer.get_mut(self.length..).unwrap_or_default();
        for (slot, byte) in free.iter_mut().zip(bytes) {
            *slot = *byte;
        }
        self.length += bytes.len();
        self
    }

    pub fn add(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes())
    }

    /// With zeros in front, up to `width`.
    pub fn padded(&mut self, mut number: u64, width: usize) -> &mut Self {
        let (mut digits, mut count) = ([b'0'; 20], 0);
        for digit in digits.iter_mut().rev() {
            if number == 0 {
                break;
            }
            (*digit, number, count) = (b'0' + (number % 10) as u8, number / 10, count + 1);
        }
        self.bytes(digits.get(20usize.saturating_sub(width.max(count))..).unwrap_or_default())
    }

    pub fn number(&mut self, number: impl Into<i64>) -> &mut Self {
        let number = number.into();
        let sign = if number < 0 { "-" } else { "" };
        self.add(sign).padded(number.unsigned_abs(), 1)
    }

    fn hex(&mut self, byte: u8) -> &mut Self {
        let digit = |value: u8| value + if value < 10 { b'0' } else { b'a' - 10 };
        self.bytes(&[digit(byte >> 4), digit(byte & 15)])
    }

    /// Someone else's bytes, made into UTF-8 that cannot end a line, a string or a
    /// field, or drive a terminal. Invalid UTF-8 reads as `\xNN`, in JSON too.
    /// The result is at most six times as long.
    pub fn escaped(&mut self, bytes: &[u8], json: bool) -> &mut Self {
        for chunk in bytes.utf8_chunks() {
            for character in chunk.valid().chars() {
                let [.., high, low] = u32::from(character).to_be_bytes();
                match character {
                    '"' | '\\' => self.bytes(&[b'\\', low]),
                    '\n' => self.add("\\n"),
                    '\0'..'\x20' | '\x7f' | '<' | '>' if !json => self.add("\\x").hex(low),
                    // Controls, line separators and changes of writing direction.
                    '\0'..'\x20'
                    | '\x7f'..'\u{a0}'
                    | '\u{2028}'..='\u{202e}'
                    | '\u{2066}'..='\u{2069}' => self.add("\\u").hex(high).hex(low),
                    _ => self.add(character.encode_utf8(&mut [0; 4])),
                };
            }
            for &byte in chunk.invalid() {
                self.add(if json { "\\\\x" } else { "\\x" }).hex(byte);
            }
        }
        self
    }

    /// `None` if something was cut.
    pub fn as_c_str(&mut self) -> Option<&CStr> {
        *self.buffer.get_mut(self.length)? = 0;
        CStr::from_bytes_until_nul(self.buffer).ok()
    }

    pub fn into_c_str(self) -> Option<&'a CStr> {
        *self.buffer.get_mut(self.length)? = 0;
        CStr::from_bytes_until_nul(self.buffer).ok()
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.buffer.get(..self.length).unwrap_or(self.buffer)
    }
}

/// The fields of a `/proc/PID/stat`, from the third on. The second is the program's name in
/// parentheses, which may itself hold spaces and parentheses.
pub fn stat_fields(stat: &[u8]) -> impl Iterator<Item = &[u8]> {
    let after_name = stat.rsplit(|&byte| byte == b')').next().unwrap_or_default();
    after_name.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty())
}

/// `None` unless the text is all digits, and fits.
pub fn whole(digits: &[u8]) -> Option<u64> {
    let push = |sum: u64, &digit: &u8| {
        sum.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into())
    };
    digits.iter().try_fold(0, push).filter(|_| !digits.is_empty())
}
