//! Puts the variables into effect, once, at load, and holds the result.

pub(super) mod messages;
pub mod variables;

use crate::cures::inject;
use crate::port::descriptors::{self, Flag};
use crate::port::{self, sysfs};
use crate::posix::job_control::Verdict;
use crate::settings::device_list::{self, LONGEST_PATTERN, Places};
use crate::settings::table::Form;
use crate::settings::value::split_once;
use crate::settings::{Cures, LONGEST_VALUE, Profile, Settings, Trace, devices};
use crate::sys::once::{SetOnce, TakeOnce};
use crate::sys::process::{self, Variable};
use crate::sys::text::Text;
use crate::sys::time::wall_clock;
use crate::sys::{Fd, directory, file, signal};
use crate::trace::event::{EventKind, LONGEST_PATH, LONGEST_SETTINGS, TraceEvent};
use crate::trace::place::{self, Identity};
use crate::trace::{format, sink::Sink};
use core::mem::MaybeUninit;
use variables::Found;

/// Which of our libraries this is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Library {
    Plain,
    AllCalls,
}

/// The settings of this process, with its devices resolved and its trace opened.
pub struct Config {
    pub settings: Settings<'static>,
    pub sink: Option<Sink>,
    pub library: Library,
    /// Whether `--all-calls` is in effect, so that we trace and cure the interposed calls.
    pub has_all_calls: bool,
    /// Whether nothing is traced, injected or cured, so that only the profile matters.
    pub is_idle: bool,
    /// What stderr was at load, if we may have something to say there later.
    stderr: Option<Identity>,
    /// The controlling terminal at load, or 0 for none, if a setting needs it and procfs tells.
    first_terminal: Option<u32>,
}

impl Config {
    /// Says a line, unless the host has put something else on its stderr since.
    pub(super) fn say(&self, write: &dyn Fn(&mut Text)) {
        if self.stderr.is_some() && self.stderr == place::identify(2).ok().map(|it| it.0) {
            messages::say(write);
        }
    }

    /// Says a line, with the path of `fd` between its two parts.
    #[inline(never)]
    pub(super) fn say_of(&self, fd: Fd, [start, rest]: [&str; 2]) {
        let mut path = [0; LONGEST_PATH];
        let path = directory::path_of(fd, &mut path).unwrap_or(b"a port");
        self.say(&|line| _ = messages::show(line.add(start), path).add(rest));
    }

    /// Records that the process has loaded the library, has been forked, or ends.
    #[inline(never)]
    pub(super) fn mark(&self, event: EventKind, status: Option<u8>) {
        let (mut path, mut settings) = ([0; LONGEST_PATH], [0; LONGEST_SETTINGS]);
        let mut settings = Text::new(&mut settings);
        let mut record = TraceEvent { call: format::names_of(event).0, ..TraceEvent::default() };
        match event {
            EventKind::End => record.evidence.status = status,
            _ => record.path = file::link_at(c"/proc/self/exe", &mut path),
        }
        if let EventKind::Load = event {
            variables::add_as_flags(&mut settings);
            record.settings = Some(settings.as_bytes());
        }
        self.record(&mut record, event);
    }

    /// Records an event that has no descriptor.
    pub(super) fn record(&self, record: &mut TraceEvent, event: EventKind) {
        (record.time, record.fd) = (wall_clock(), -1);
        (record.pid, record.tid) = (process::pid(), process::tid());
        self.sink.as_ref().inspect(|sink| sink.write(record, event));
    }

    /// Whether `--trace-evidence` reaches the interposed calls.
    pub(super) fn has_evidence(&self) -> bool {
        self.settings.evidence && self.has_all_calls
    }

    /// Whether a controlling terminal became that only because the program opened it as a port, as
    /// it does for a service that leaves out `O_NOCTTY`. So it is if `--device` names it.
    pub(super) fn is_own_port(&self, fd: Fd, device: u32) -> bool {
        let is_a_session = !port::has_wire(device) && port::watch::has_taken_a_terminal();
        descriptors::get(fd).is(Flag::Named)
            && !is_a_session
            && self.first_terminal.is_some_and(|first| first != device)
            || self.is_named_literally(fd)
    }

    fn is_named_literally(&self, fd: Fd) -> bool {
        self.settings.devices.is_some_and(|list| devices::include_literally(list, fd))
    }

    /// Whether a person is taken to be typing at `fd`, which is on the terminal `device`.
    pub(super) fn is_console(&self, fd: Fd, device: u32, verdict: Verdict) -> bool {
        match verdict {
            Verdict::Master => false,
            Verdict::NotControlling => {
                let is_standard_pty =
                    !port::has_wire(device) && fd <= 2 && !descriptors::get(fd).is(Flag::Named);
                (port::is_virtual_console(device) || is_standard_pty)
                    && !self.is_named_literally(fd)
            }
            _ => !self.is_own_port(fd, device),
        }
    }

    /// Whether the user is to be told of calls that the trace does not show.
    pub(super) fn hints_at_all_calls(&self) -> bool {
        self.sink.is_some() && !self.settings.json && !self.has_all_calls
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
    config: MaybeUninit<Config>,
}

static ROOM: TakeOnce<Room> = TakeOnce::new(Room {
    devices: [0; size_of::<Rewritten>()],
    trace: [0; size_of::<Rewritten>()],
    config: MaybeUninit::uninit(),
});
static ACTIVE: SetOnce<Config> = SetOnce::new();

/// More stack than any call can need, with its trace and its cures.
const STACK: usize = 24 * 1024;

/// The configuration for a call that is about to act on it. It is `None` if nothing is set, for a call
/// that interrupts the loading, and on a small alternate stack, such as a crash handler's.
pub fn get_with_room(library: Library) -> Option<&'static Config> {
    // Another library's constructor may call us before ours has run.
    if !ROOM.is_taken() {
        load(library);
    }
    ACTIVE.get().filter(|_| signal::room_on_alternate_stack().is_none_or(|room| room >= STACK))
}

/// The same, for a call that needs little stack while nothing is traced, injected or cured.
pub fn get(library: Library) -> Option<&'static Config> {
    loaded().filter(|it| it.is_idle && !it.has_all_calls).or_else(|| get_with_room(library))
}

/// The configuration if it has been loaded, for a caller that only reads it. It makes no system call.
pub fn loaded() -> Option<&'static Config> {
    ACTIVE.get()
}

#[cold]
#[inline(never)]
pub fn load(library: Library) {
    if process::variables().is_none() {
        return;
    }
    let Some(room) = ROOM.take() else { return };
    if !variables::have_been_checked() {
        variables::check(library == Library::AllCalls);
    }
    let Found { mut settings, home, device_variable, trace_variable } = variables::read();
    if settings == Settings::default() && library == Library::Plain {
        return;
    }
    let has_all_calls = variables::has_all_calls(&settings, library == Library::AllCalls);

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
        messages::say_loaded(&settings, has_all_calls, &variables::add_as_flags);
    }
    let cures = &settings.cures;
    let judges_stalls = cures.no_hang.or(cures.close_timeout).or(cures.drain.stall).is_some();
    let may_speak = sink.is_some()
        || judges_stalls
        || !settings.inject.is_empty()
        || cures.drain.timeout.is_some()
        || cures.flush.keep.input
        || cures.follow_requests();
    let tells_consoles = cures.keep_greeting || cures.follow_requests() || settings.evidence;
    if has_all_calls && (cures.follow_requests() || settings.evidence) {
        descriptors::follow_ptys();
    }
    let first_terminal = tells_consoles.then(sysfs::controlling_terminal).flatten();
    let stderr = may_speak.then(|| place::identify(2).ok().map(|it| it.0)).flatten();
    let is_idle = sink.is_none()
        && settings.inject.is_empty()
        && settings.cures == Cures::default()
        && settings.profile != Profile::Zos;
    let config = Config { settings, sink, library, has_all_calls, is_idle, stderr, first_terminal };
    let config = room.config.write(config);
    if config.settings.evidence {
        config.mark(EventKind::Load, None);
    }
    ACTIVE.set(config);
}

/// At exit, `--verbose` names each rule of `--inject` that never fired.
pub fn at_exit() {
    let is_wanted = |it: &&Config| it.settings.verbose && !it.settings.inject.is_empty();
    let Some(config) = loaded().filter(is_wanted).and_then(|it| get(it.library)) else { return };
    for (index, rule) in config.settings.inject.iter().enumerate() {
        if !inject::has_fired(rule) {
            config.say(&|line| messages::never_fired(line, index + 1, rule));
        }
    }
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
            messages::warn_of_no_devices(list);
        }
        Ok(list)
    });
    list.inspect_err(|cause| messages::refuse(variable, cause, "absolute paths", Form::Paths))
        .unwrap_or(b"")
}
