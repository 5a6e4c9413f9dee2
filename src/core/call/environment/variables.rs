//! Reads our variables from the environment, and says what is wrong with them.

use super::messages;
use crate::settings::table::{self, Form, Setting};
use crate::settings::value::trim;
use crate::settings::{PREFIX, Settings, Trace, device_list};
use crate::sys::process::{self, Variable};
use crate::sys::text::{Text, whole};

/// By this the launcher tells the library that it has given the warnings for the variables that
/// have this [`fingerprint`]. Each child of a script would repeat them otherwise.
pub const CHECKED: &str = "LIBTERMIOS_RS_CHECKED";

#[derive(Default)]
pub struct Found {
    pub settings: Settings<'static>,
    pub home: Option<&'static [u8]>,
    pub device_variable: Option<Variable>,
    pub trace_variable: Option<Variable>,
}

/// What is wrong with a variable.
enum Refusal {
    Value(&'static Setting, &'static str),
    /// With the setting that was probably meant.
    Name(Option<&'static Setting>),
}

/// A setuid program has none, since its environment is a stranger's.
fn all() -> impl Iterator<Item = Variable> {
    process::variables().filter(|_| !process::is_secure()).into_iter().flatten()
}

pub fn read() -> Found {
    let mut found = Found::default();
    for variable in all() {
        let (devices, trace) = (found.settings.devices, found.settings.trace);
        let _ = apply(variable, &mut found.settings);
        let home = variable.text().strip_prefix(b"HOME=").filter(|it| it.starts_with(b"/"));
        found.home = found.home.or(home);
        if found.settings.devices != devices {
            found.device_variable = Some(variable);
        }
        if found.settings.trace != trace {
            found.trace_variable = Some(variable);
        }
    }
    found
}

pub fn has_all_calls(settings: &Settings, is_larger_library: bool) -> bool {
    is_larger_library && (settings.all_calls.is_none() || settings.want_all_calls())
}

/// Gives every warning. The launcher has one thread, so it may call this too.
pub fn check(is_larger_library: bool) {
    let mut settings = Settings::default();
    for variable in all() {
        match apply(variable, &mut settings) {
            Ok(()) => {}
            Err(Refusal::Value(it, cause)) => {
                messages::refuse(variable, cause, it.accepts, it.form)
            }
            Err(Refusal::Name(meant)) => messages::misnamed(variable, meant),
        }
    }
    settings.warnings(has_all_calls(&settings, is_larger_library)).for_each(messages::warn);
    if let Some(Trace::File(name)) = settings.trace {
        messages::advise(name);
    }
    if let Some(list) = settings.devices.filter(|list| device_list::is_resolved(list)) {
        messages::warn_of_no_devices(list);
    }
}

/// Adds each setting that is in effect as its flag, such as `--no-hang=200ms`, with spaces between them. A long
/// value is cut short, and a character of a value that is not plain ASCII becomes a question mark.
pub fn add_as_flags(text: &mut Text) {
    const LONGEST: usize = 64;
    let start = text.length;
    for setting in table::ALL {
        let value_in = |variable: Variable| {
            let name = variable.text().strip_prefix(PREFIX.as_bytes())?;
            let value = name.strip_prefix(setting.name.as_bytes())?.strip_prefix(b"=")?;
            let mut parsed = Settings::default();
            // The launcher gives the larger library this "off" when it has no flag of its own to pass on.
            apply(variable, &mut parsed).ok().filter(|()| parsed.all_calls != Some(false))?;
            Some(setting.clean(value)).filter(|value| !value.is_empty())
        };
        let Some(value) = all().filter_map(value_in).last() else { continue };
        text.add(if text.length == start { "--" } else { " --" });
        for byte in setting.name.bytes() {
            text.bytes(&[if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() }]);
        }
        text.add("=");
        for &byte in value.iter().take(LONGEST) {
            let is_plain = matches!(byte, b' '..=b'~') && !b"\"\\".contains(&byte);
            text.bytes(&[if is_plain { byte } else { b'?' }]);
        }
        text.add(if value.len() > LONGEST { "..." } else { "" });
    }
}

/// A hash of our variables that does not depend on their order, and is 0 for none.
pub fn fingerprint() -> u32 {
    let hash = |text: &[u8]| {
        text.iter().fold(1u32, |hash, &byte| hash.wrapping_mul(16_777_619) ^ u32::from(byte))
    };
    let ours = all().map(Variable::text).filter(|it| strip_prefix_loosely(it, PREFIX).is_some());
    ours.map(hash).fold(0, u32::wrapping_add)
}

pub fn have_been_checked() -> bool {
    let value =
        |it: Variable| whole(it.text().strip_prefix(CHECKED.as_bytes())?.strip_prefix(b"=")?);
    all().find_map(value).unwrap_or(0) == u64::from(fingerprint())
}

/// Applies one variable, if it is ours.
fn apply(variable: Variable, settings: &mut Settings<'static>) -> Result<(), Refusal> {
    let text = variable.text();
    let at = text.iter().position(|&byte| byte == b'=').unwrap_or(text.len());
    let (name, value) = (text.get(..at).unwrap_or(text), text.get(at + 1..).unwrap_or_default());
    let Some(rest) = strip_prefix_loosely(name, PREFIX) else { return Ok(()) };
    let meant = table::ALL.iter().find(|it| strip_prefix_loosely(trim(rest), it.name) == Some(b""));
    match meant {
        Some(setting) if name.strip_prefix(PREFIX.as_bytes()) == Some(setting.name.as_bytes()) => {
            setting.apply(settings, value).map_err(|cause| {
                // The default would be every device.
                if setting.form == Form::Paths {
                    settings.devices = Some(b"");
                }
                Refusal::Value(setting, cause)
            })
        }
        _ if trim(value).is_empty() => Ok(()),
        _ => Err(Refusal::Name(meant)),
    }
}

/// What follows `start` in `name`, whatever their letter case, hyphens and underscores.
fn strip_prefix_loosely<'a>(mut name: &'a [u8], start: &str) -> Option<&'a [u8]> {
    for wanted in start.bytes().filter(|&byte| byte != b'_') {
        while let [b'_' | b'-', rest @ ..] = name {
            name = rest;
        }
        name = name.split_first().filter(|it| it.0.eq_ignore_ascii_case(&wanted))?.1;
    }
    Some(name)
}
