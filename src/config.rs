//! Reads the variables, once, at load.

use crate::devices;
use crate::settings::value::{split_once, trim};
use crate::settings::{self, LONGEST_VALUE, PREFIX, Profile, Settings};
use crate::sys::once::{Claim, Published};
use crate::sys::process::{self, Variable};
use crate::sys::{Errno, file};
use crate::text::Text;
use crate::trace::{record, sink, sink::Sink};
use core::mem::MaybeUninit;

pub struct Config {
    /// Without `trace`, which has become `sink`.
    pub settings: Settings<'static>,
    pub sink: Option<Sink>,
    is_bare: bool,
}

/// `NAME=value`, for a value that we have made absolute.
type Pinned = [u8; LONGEST_VALUE + 32];

struct Room {
    devices: Pinned,
    trace: Pinned,
    config: MaybeUninit<Config>,
}

static ROOM: Claim<Room> = Claim::new(Room {
    devices: [0; size_of::<Pinned>()],
    trace: [0; size_of::<Pinned>()],
    config: MaybeUninit::uninit(),
});
static CONFIG: Published<Config> = Published::new();

/// `None` if nothing is set, and for a call that interrupts the loading.
#[inline]
pub fn get() -> Option<&'static Config> {
    // Another library's constructor may call us before ours has run.
    if !ROOM.is_taken() {
        load();
    }
    CONFIG.get()
}

/// Whether the `linux` profile is set, and nothing else.
#[inline(always)]
pub fn is_bare() -> bool {
    CONFIG.get().is_some_and(|config| config.is_bare)
}

#[cold]
pub fn load() {
    let Some(variables) = process::variables() else {
        return;
    };
    let Some(room) = ROOM.take().filter(|_| !process::is_secure()) else {
        return;
    };
    let mut settings = Settings::default();
    let (mut device_variable, mut trace_variable) = (None, None);
    for variable in variables {
        match read(variable, &mut settings) {
            Some("DEVICE") => device_variable = Some(variable),
            Some("TRACE") => trace_variable = Some(variable),
            _ => {}
        }
    }
    if settings == Settings::default() {
        return;
    }

    // The host may change directory or descriptor 2 and then exec. So the two
    // variables that depend on those are rewritten to mean what they mean now.
    if let (Some(list), Some(variable)) = (settings.devices, device_variable) {
        settings.devices = pin_devices(list, variable, &mut room.devices);
    }
    let sink = settings.trace.take().zip(trace_variable).and_then(|(trace, variable)| {
        let pinned = Sink::pin(trace, &mut room.trace);
        if let (Err(error), settings::Trace::File(_)) = (pinned, trace) {
            complain(variable, "cannot write to it", Some(error), "a file name");
        }
        variable.replace(pinned.unwrap_or(c"TERMIOS_RS_TRACE="));
        Sink::from_pinned(pinned.ok()?)
    });
    let bare = Settings { profile: Profile::Linux, ..Settings::default() };
    let is_bare = sink.is_none() && settings == bare;
    CONFIG.set(room.config.write(Config { settings, sink, is_bare }));
}

/// Applies one variable, and returns its name if it is ours and was accepted.
fn read(variable: Variable, settings: &mut Settings<'static>) -> Option<&'static str> {
    let text = variable.text().strip_prefix(PREFIX.as_bytes())?;
    let at = text.iter().position(|&byte| byte == b'=')?;
    let (name, value) = (text.get(..at)?, text.get(at + 1..)?);
    let Some(setting) = settings::ALL.iter().find(|one| one.name.as_bytes() == name) else {
        if !trim(value).is_empty() {
            let mut names = [0; 256];
            let mut names = Text::new(&mut names);
            for setting in &settings::ALL {
                names.add(if names.length == 0 { "" } else { ", " });
                names.add(setting.name);
            }
            complain(variable, "unknown variable", None, names.as_bytes());
        }
        return None;
    };
    let applied = setting.apply(settings, value);
    let refuse = |cause| complain(variable, cause, None, setting.accepts);
    applied.map_err(refuse).ok().map(|()| setting.name)
}

fn pin_devices(
    list: &[u8],
    variable: Variable,
    room: &'static mut Pinned,
) -> Option<&'static [u8]> {
    let mut directory = [0; settings::glob::LONGEST_PATTERN];
    let directory = file::current_directory(&mut directory).ok();
    let mut text = Text::new(room);
    let made = devices::make_absolute(list, directory, text.add("TERMIOS_RS_DEVICE="));
    let pinned = text.into_c_str().filter(|_| made).and_then(|pinned| {
        let list = split_once(pinned.to_bytes(), b"=").1?;
        Some((pinned, settings::glob::check_list(list).ok()?))
    });
    match pinned {
        Some((pinned, _)) => variable.replace(pinned),
        None => complain(variable, "cannot be made absolute", None, "absolute paths"),
    }
    pinned.map(|(_, list)| list)
}

fn complain(variable: Variable, cause: &str, error: Option<Errno>, accepts: impl AsRef<[u8]>) {
    const SHOWN: usize = 240;
    let mut line = [0; 6 * SHOWN + 400];
    let mut line = Text::new(&mut line);
    let text = variable.text();
    line.add("termios-rs: ignoring ");
    line.escaped(text.get(..SHOWN).unwrap_or(text), false);
    line.add(if text.len() > SHOWN { "...: " } else { ": " }).add(cause);
    if let Some(error) = error {
        record::add_errno(line.add(": "), error);
    }
    line.add(" (accepts ").bytes(accepts.as_ref()).add(")\n");
    sink::to_stderr(line.as_bytes());
}
