//! Injection rules, in strace's vocabulary: `tcdrain,tcflush:error=EIO:when=2..8+3`.

use super::errno_name;
use super::function::Function;
use super::value::{Parsed, choice, duration, is_one_of, split_once, trim, unquote};
use super::when::When;

pub const MOST_RULES: usize = 16;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Effect {
    pub delay_enter: u64,
    pub delay_exit: u64,
    /// For how long a drain finds its line held.
    pub stall: u64,
    /// An errno, or 0 for success, to return in place of making the call.
    pub result: Option<i32>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Rule {
    /// A bit for each function.
    functions: u16,
    effect: Effect,
    when: When,
}

impl Rule {
    pub fn functions(&self) -> impl Iterator<Item = Function> {
        Function::INJECTABLE.into_iter().filter(|function| self.functions & function.bit() != 0)
    }

    /// Whether it applies to any of a function's first `count` calls.
    pub fn is_reached_by(&self, count: u64) -> bool {
        self.when.first() <= count
    }
}

#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Rules {
    list: [Rule; MOST_RULES],
    count: usize,
}

impl Rules {
    pub fn parse(text: &[u8]) -> Parsed<Self> {
        let (mut rules, mut functions) = (Self::default(), 0);
        let pieces = text.split(|byte| matches!(byte, b';' | b',' | b'\n'));
        for piece in pieces.map(trim).map(unquote).filter(|piece| !piece.is_empty()) {
            let (name, options) = split_once(piece, b":");
            functions |= Function::bits_named(name).ok_or(match name.contains(&b'=') {
                true => "a colon goes before each option, as in tcdrain:error=EIO:when=3",
                false => "a rule starts with all, or a function such as tcdrain or tcflush",
            })?;
            if let Some(options) = options {
                let free = rules.list.get_mut(rules.count);
                *free.ok_or("more than 16 rules")? = rule(functions, options)?;
                (rules.count, functions) = (rules.count + 1, 0);
            }
        }
        if functions != 0 || rules.is_empty() {
            return Err(NO_EFFECT);
        }
        Ok(rules)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Rule> {
        self.list.iter().take(self.count)
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether a rule is for a function that only `--all-calls` reaches.
    pub fn need_all_calls(&self) -> bool {
        self.list.iter().any(|rule| rule.functions & !Function::ALL_BITS != 0)
    }

    /// What befalls call `number` of `function`, counted from 1. The delays and stalls of
    /// several rules add up, and the first result wins.
    pub fn effect(&self, function: Function, number: u64) -> Effect {
        let mut sum = Effect::default();
        for rule in self.iter() {
            if rule.functions & function.bit() != 0 && rule.when.includes(number) {
                sum.delay_enter = sum.delay_enter.saturating_add(rule.effect.delay_enter);
                sum.delay_exit = sum.delay_exit.saturating_add(rule.effect.delay_exit);
                sum.stall = sum.stall.saturating_add(rule.effect.stall);
                sum.result = sum.result.or(rule.effect.result);
            }
        }
        sum
    }
}

const NO_EFFECT: &str = "a rule needs error=, retval=, delay= or stall=";

fn rule(functions: u16, options: &[u8]) -> Parsed<Rule> {
    let mut rule = Rule { functions, effect: Effect::default(), when: When::default() };
    let mut seen = 0;
    for option in options.split(|&byte| byte == b':') {
        let (key, value) = split_once(option, b"=");
        let value = value.unwrap_or_default();
        let bit = if is_one_of(key, "error") {
            rule.effect.result = Some(errno_name::parse(value).ok_or("unknown error name")?);
            1
        } else if is_one_of(key, "retval") {
            rule.effect.result = Some(choice(value, &[("0", 0)]).or(Err("retval can only be 0"))?);
            1
        } else if is_one_of(key, "delay delay_enter") {
            rule.effect.delay_enter = duration(value)?;
            2
        } else if is_one_of(key, "delay_exit") {
            rule.effect.delay_exit = duration(value)?;
            4
        } else if is_one_of(key, "stall") {
            let is_for_drains = functions & Function::DRAIN_BITS != 0;
            rule.effect.stall =
                is_for_drains.then(|| duration(value)).ok_or("only a drain can stall")??;
            16
        } else if is_one_of(key, "when") {
            rule.when = When::parse(value)?;
            8
        } else {
            return Err(
                "the options are error, retval, delay, delay_enter, delay_exit, stall and when",
            );
        };
        if seen & bit != 0 {
            return Err("a rule repeats an option");
        }
        seen |= bit;
    }
    if seen == 8 { Err(NO_EFFECT) } else { Ok(rule) }
}
