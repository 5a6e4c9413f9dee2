//! A choice of calls by their number, in strace's form: `first[..last][+step]`.

use super::value::{Parsed, is_one_of, split_once, whole};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct When {
    first: u64,
    last: u64,
    step: u64,
}

/// The default chooses every call.
impl Default for When {
    fn default() -> Self {
        Self { first: 1, last: u64::MAX, step: 1 }
    }
}

impl When {
    pub fn parse(text: &[u8]) -> Parsed<Self> {
        let text = if is_one_of(text, "first") { b"1" } else { text };
        Self::read(text).ok_or("when is first[..last][+step], counted from 1")
    }

    pub fn first(&self) -> u64 {
        self.first
    }

    fn read(text: &[u8]) -> Option<Self> {
        let (range, step) = split_once(text, b"+");
        let (first, last) = split_once(range, b"..");
        let first = whole(first).ok()?;
        let last = match (last, step) {
            (Some(last), _) => whole(last).ok()?,
            (None, Some(_)) => u64::MAX,
            (None, None) => first,
        };
        let step = match step {
            None | Some([]) => 1,
            Some(step) => whole(step).ok()?,
        };
        (first > 0 && last >= first && step > 0).then_some(Self { first, last, step })
    }

    pub fn includes(self, number: u64) -> bool {
        (self.first..=self.last).contains(&number)
            && (number - self.first).checked_rem(self.step) == Some(0)
    }
}
