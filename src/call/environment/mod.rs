//! Reads the variables, once, at load, and holds what is then in effect.

pub(super) mod messages;

use crate::settings::device_list::{self, LONGEST_PATTERN, Places};
use crate::settings::table::Form;
use crate::settings::value::{split_once, trim};
use crate::settings::{AllCalls, Cures, Profile, Settings, Trace, table};
use crate::settings::{LONGEST_VALUE, PREFIX, WRITES_ONLY};
use crate::sys::file;
use crate::sys::once::{Claim, Published};
use crate::sys::process::{self, Variable};
use crate::sys::text::Text;
use crate::sys::time::wall_clock;
use crate::trace::place::{self, Identity};
use crate::trace::record::{Event, Record};
use crate::trace::sink::Sink;
use core::mem::MaybeUninit;

/// Which of our libraries this is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Library {
    Plain,
    AllCalls,
}

/// The settings of this process, with its devices resolved and its trace opened.
pub struct Active {
    pub settings: Settings<'static>,
    pub sink: Option<Sink>,
    pub library: Library,
    /// Whether the other ways to a drain or a flush are ours.
    pub has_all_calls: bool,
    /// Whether nothing is traced, injected or cured, so that only the profile matters.
    pub is_idle: bool,
    /// What stderr was at load, if we may have something to say there later.
    stderr: Option<Identity>,
}

impl Active {
    /// Says a line, unless the host has put something else on its stderr since.
    pub(super) fn say(&self, write: &dyn Fn(&mut Text)) {
        if self.stderr.is_some() && self.stderr == place::identify(2).ok().map(|it| it.0) {
            messages::say(write);
        }
    }

    /// Whether the user is to be told of calls that the trace does not show.
    pub(super) fn hints_at_other_ways(&self) -> bool {
        self.sink.is_some()
            && !self.settings.json
            && self.settings.all_calls == Some(AllCalls::Writes)
    }

    pub(super) fn is_linux(&self) -> bool {
        self.settings.profile == Profile::Linux
    }
}

/// `NAME=value`, for a value that we have rewritten.
type Rewritten = [u8; LONGEST_VALUE + 32];

struct Room {
    devices: Rewritten,
    trace: Rewritten,
    active: MaybeUninit<Active>,
}

static ROOM: Claim<Room> = Claim::new(Room {
    devices: [0; size_of::<Rewritten>()],
    trace: [0; size_of::<Rewritten>()],
    active: MaybeUninit::uninit(),
});
static ACTIVE: Published<Active> = Published::new();

/// `None` if nothing is set, and for a call that interrupts the loading.
pub fn get(library: Library) -> Option<&'static Active> {
    // Another library's constructor may call us before ours has run.
    if !ROOM.is_taken() {
        load(library);
    }
    ACTIVE.get()
}

#[cold]
#[inline(never)]
pub fn load(library: Library) {
    let Some(variables) = process::variables() else {
        return;
    };
    let Some(room) = ROOM.take() else {
        return;
    };
    let mut settings = Settings::default();
    let (mut home, mut device_variable, mut trace_variable) = (None, None, None);
    let is_trusted = !process::is_secure();
    for variable in variables.filter(|_| is_trusted) {
        let (devices, trace) = (settings.devices, settings.trace);
        read(variable, &mut settings);
        home = home.or(variable.text().strip_prefix(b"HOME=").filter(|it| it.starts_with(b"/")));
        device_variable =
            if settings.devices == devices { device_variable } else { Some(variable) };
        trace_variable = if settings.trace == trace { trace_variable } else { Some(variable) };
    }
    if settings == Settings::default() && library == Library::Plain {
        return;
    }
    let has_all_calls =
        library == Library::AllCalls && (settings.all_calls.is_none() || settings.want_all_calls());
    settings.warnings(has_all_calls).for_each(messages::warn);
    messages::advise(&settings);

    // The host may change directory or descriptors and then exec. So the two variables
    // that depend on those are rewritten to mean what they mean now, unless the launcher has.
    if let (Some(list), Some(variable)) = (settings.devices, device_variable) {
        let resolved = resolve_devices(list, home, variable, &mut room.devices);
        settings.devices = Some(resolved);
    }
    let trace = settings.trace.take().zip(trace_variable);
    let sink = trace.and_then(|(trace, variable)| {
        open_trace(trace, settings.json, home, variable, &mut room.trace)
    });
    if settings.verbose {
        messages::introduce(&settings, has_all_calls);
    }
    if let Some(sink) = sink.as_ref().filter(|_| settings.evidence) {
        let (time, pid, tid) = (wall_clock(), process::pid(), process::tid());
        sink.write(
            &Record { time, pid, tid, call: "load", fd: -1, ..Record::default() },
            Event::Load,
        );
    }
    let cures = &settings.cures;
    let may_speak =
        sink.is_some() || cures.no_hang.or(cures.drain.stall).is_some() || cures.flush.keep.input;
    let stderr = may_speak.then(|| place::identify(2).ok().map(|it| it.0)).flatten();
    let is_idle = sink.is_none()
        && settings.inject.is_empty()
        && settings.cures == Cures::default()
        && settings.profile != Profile::Zos;
    ACTIVE.set(room.active.write(Active {
        settings,
        sink,
        library,
        has_all_calls,
        is_idle,
        stderr,
    }));
}

fn open_trace(
    trace: Trace,
    json: bool,
    home: Option<&[u8]>,
    variable: Variable,
    room: &'static mut Rewritten,
) -> Option<Sink> {
    let opened = Sink::open(trace, json, home, name_of(variable, room));
    match (&opened, trace) {
        (_, Trace::Pinned(_)) => {}
        (Ok((sink, _)), Trace::File([b'/', ..])) if sink.is_named_file() => {}
        (Ok((_, text)), _) => variable.replace(text),
        (Err(_), _) => variable.replace(c"TERMIOS_RS_TRACE="),
    }
    opened.inspect_err(|&error| messages::no_trace(variable, trace, error)).ok().map(|it| it.0)
}

/// Applies one variable, if it is ours.
fn read(variable: Variable, settings: &mut Settings<'static>) {
    let text = variable.text();
    let at = text.iter().position(|&byte| byte == b'=').unwrap_or(text.len());
    let (name, value) = (text.get(..at).unwrap_or(text), text.get(at + 1..).unwrap_or_default());
    if name == WRITES_ONLY.as_bytes() {
        settings.all_calls.get_or_insert(AllCalls::Writes);
    }
    let Some(rest) = after_loosely(name, PREFIX) else {
        return;
    };
    let meant = table::ALL.iter().find(|it| after_loosely(trim(rest), it.name) == Some(b""));
    match meant {
        Some(setting) if name.strip_prefix(PREFIX.as_bytes()) == Some(setting.name.as_bytes()) => {
            match setting.apply(settings, value) {
                Ok(()) => {}
                Err(cause) if setting.form == Form::Paths => {
                    settings.devices = Some(b"");
                    messages::refuse_devices(variable, cause, setting.accepts);
                }
                Err(cause) => messages::refuse(variable, cause, setting.accepts),
            }
        }
        _ if trim(value).is_empty() => {}
        _ => messages::misnamed(variable, meant),
    }
}

/// What follows `start` in `name`, whatever their letter case, hyphens and underscores.
fn after_loosely<'a>(mut name: &'a [u8], start: &str) -> Option<&'a [u8]> {
    for wanted in start.bytes().filter(|&byte| byte != b'_') {
        while let [b'_' | b'-', rest @ ..] = name {
            name = rest;
        }
        name = name.split_first().filter(|it| it.0.eq_ignore_ascii_case(&wanted))?.1;
    }
    Some(name)
}

/// Begins a new text for `variable`.
fn name_of(variable: Variable, room: &'static mut Rewritten) -> Text<'static> {
    let name = split_once(variable.text(), b"=").0;
    let room = room.get_mut(..name.len() + LONGEST_VALUE + 2).unwrap_or_default();
    let mut text = Text::new(room);
    text.bytes(name).add("=");
    text
}

/// The list in memory of our own. It is empty if it cannot be resolved.
fn resolve_devices(
    list: &[u8],
    home: Option<&[u8]>,
    variable: Variable,
    room: &'static mut Rewritten,
) -> &'static [u8] {
    if list.is_empty() {
        return b"";
    }
    let mut text = name_of(variable, room);
    let (start, mut current) = (text.length, [0; LONGEST_PATTERN]);
    let was_resolved = device_list::is_resolved(list);
    let resolved = if was_resolved {
        text.bytes(list);
        Ok(())
    } else {
        let places = Places { current: file::current_directory(&mut current).ok(), home };
        device_list::resolve(list, places, &mut |piece| _ = text.bytes(piece))
    };
    let list = resolved.and_then(|()| {
        let text = text.into_c_str().ok_or("too long once its paths are absolute")?;
        let list = device_list::check(text.to_bytes().get(start..).unwrap_or_default())?;
        if !was_resolved {
            variable.replace(text);
        }
        messages::warn_of_no_devices(list);
        Ok(list)
    });
    list.inspect_err(|cause| messages::refuse_devices(variable, cause, "absolute paths"))
        .unwrap_or(b"")
}
