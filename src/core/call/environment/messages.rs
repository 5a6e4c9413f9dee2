//! What the library says on stderr, a line at a time.

use crate::settings::rules::Rule;
use crate::settings::table::{self, Form, Setting};
use crate::settings::{PREFIX, Settings, Trace, device_list, devices, trace_place};
use crate::sys::process::{self, Variable};
use crate::sys::text::Text;
use crate::sys::{Errno, file};
use crate::trace::{format, send};

/// How much of someone else's text a line shows.
const SHOWN: usize = 240;

#[inline(never)]
pub fn say(write: &dyn Fn(&mut Text)) {
    let mut line = [0; 6 * SHOWN + 800];
    let mut line = Text::new(&mut line);
    write(line.add("termios-rs: "));
    send::to_stderr(line.add("\n"));
}

pub fn show<'a, 'b>(line: &'a mut Text<'b>, text: &[u8]) -> &'a mut Text<'b> {
    line.escaped(text.get(..SHOWN).unwrap_or(text), false);
    line.add(if text.len() > SHOWN { "..." } else { "" })
}

fn ignoring(variable: Variable, why: &dyn Fn(&mut Text)) {
    say(&|line| why(show(line.add("ignoring "), variable.text()).add(": ")));
}

pub fn warn(text: &str) {
    say(&|line| _ = line.add("warning: ").add(text));
}

pub fn refuse(variable: Variable, cause: &str, accepts: &str, form: Form) {
    let result = if form == Form::Paths { ", so no device is selected" } else { "" };
    ignoring(variable, &|line| {
        _ = line.add(cause).add(result).add(" (accepts ").add(accepts).add(")")
    });
}

/// For a trace whose name is probably a mistake.
pub fn advise(name: &[u8]) {
    if let Some(advice) = trace_place::advice(name) {
        let start = "warning: the trace goes to a file named ";
        say(&|line| _ = show(line.add(start), name).add("; ").add(advice));
    }
}

pub fn warn_of_no_devices(list: &[u8]) {
    for pattern in device_list::patterns(list).filter(|it| devices::is_no_device(it)) {
        let rest = " is no device, so it selects no port";
        say(&|line| _ = show(line.add("warning: --device "), pattern).add(rest));
    }
}

pub fn misnamed(variable: Variable, meant: Option<&Setting>) {
    ignoring(variable, &|line| {
        if let Some(setting) = meant {
            line.add("the name is ").add(PREFIX).add(setting.name);
            return;
        }
        line.add("unknown variable (accepts");
        for (index, setting) in table::ALL.iter().enumerate() {
            line.add(if index == 0 { " " } else { ", " }).add(setting.name);
        }
        line.add(")");
    });
}

pub fn no_trace(variable: Variable, trace: Trace, error: Errno) {
    // If the trace was a descriptor that is gone, something else may stand in for stderr.
    if error.0 != libc::ESTALE && trace != Trace::Descriptor(2) {
        ignoring(variable, &|line| {
            format::add_errno(line.add("cannot write to it: "), error);
            line.add(if error.0 == libc::ENXIO { ", nothing reads it" } else { "" });
            line.add(" (accepts a file name)");
        });
    }
}

pub fn never_fired(line: &mut Text, number: usize, rule: &Rule) {
    line.add("--inject: rule ").number(number as u32).add(", for");
    rule.functions().for_each(|function| _ = line.add(" ").add(function.name()));
    line.add(", never fired in pid ").number(process::pid());
}

/// For `--verbose`.
pub fn say_loaded(settings: &Settings, has_all_calls: bool, add_flags: &dyn Fn(&mut Text)) {
    say(&|line| {
        line.add(concat!(env!("CARGO_PKG_VERSION"), " is loaded in pid ")).number(process::pid());
        if let Some(program) = file::link_at(c"/proc/self/exe", &mut [0; SHOWN]) {
            show(line.add(", "), program);
        }
        line.add(match has_all_calls {
            true => ", and sees all calls that drain or flush",
            false => ", and sees tcdrain and tcflush; --all-calls would see tcsetattr, ioctl and close too",
        });
        add_flags(line.add(". Its settings are: "));
    });
    for pattern in device_list::patterns(settings.devices.unwrap_or_default()) {
        let outcome = if devices::exists(pattern) { " is present" } else { " matches nothing yet" };
        say(&|line| _ = show(line.add("--device "), pattern).add(outcome));
    }
}
