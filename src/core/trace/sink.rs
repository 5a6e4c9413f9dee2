//! Where the trace goes. We keep one high-numbered, close-on-exec descriptor for it.
//! The host may close or reuse that, so it is checked before each record.

use super::event::{EventKind, LONGEST_RECORD, TraceEvent};
use super::place::{self, Place};
use super::send;
use crate::settings::{LONGEST_VALUE, Trace};
use crate::sys::text::Text;
use crate::sys::time::{Span, now};
use crate::sys::{Errno, Fd, Result, directory, file, ppoll, process, signal, thread};
use core::ffi::CStr;

const STDERR: Fd = 2;
const TOO_LONG: Errno = Errno(libc::ENAMETOOLONG);
const STALE: Errno = Errno(libc::ESTALE);
/// How long a named pipe may take to get its reader.
const PATIENCE: Span = Span::millis(5000);

pub struct Sink {
    place: Place<'static>,
    kept: Option<Fd>,
    is_regular: bool,
    json: bool,
}

impl Sink {
    /// Finds or creates the trace, and completes `variable` so that it names just that file.
    pub fn open(
        trace: Trace,
        json: bool,
        home: Option<&[u8]>,
        mut variable: Text<'static>,
    ) -> Result<(Self, &'static CStr)> {
        let start = variable.length;
        let end = now() + PATIENCE;
        file::with_descriptor(pin(trace, home, &mut variable, &|| now() < end), |fd| {
            let variable = variable.into_c_str().ok_or(TOO_LONG)?;
            let place = variable.to_bytes_with_nul().get(start..).and_then(Place::parse);
            let (place, is_regular) = (place.ok_or(TOO_LONG)?, place::identify(fd)?.1.is_regular);
            // bash takes such a descriptor for one that it has saved, and puts it back after
            // a script's own `exec 1000>data`.
            let kept = (!process::is_bash()).then(|| file::duplicate_high(fd).ok()).flatten();
            Ok((Self { place, kept, is_regular, json }, variable))
        })?
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    pub fn is_named_file(&self) -> bool {
        self.place.is_named
    }

    /// Writes one record whole. Waits for a slow reader, but lets signals in meanwhile.
    #[inline(never)]
    pub fn write(&self, record: &TraceEvent, event: EventKind) {
        let (mut line, mut sent) = ([0; LONGEST_RECORD], 0);
        let mut line = Text::new(&mut line);
        record.write(event, self.json, &mut line);
        let mut attempt = |mask| {
            let mut send = |fd| send::line(fd, &mut line, &mut sent, mask, self.is_regular);
            self.with_descriptor(&mut |fd| match self.is_regular {
                true if self.place.has_lost_its_reader(fd) => Ok(()),
                true => at_the_end(fd, &mut send),
                false => send(fd),
            })
        };
        while signal::with_blocked(&mut attempt) == Err(Errno(libc::EAGAIN)) {}
    }

    fn with_descriptor(&self, write: &mut dyn FnMut(Fd) -> Result) -> Result {
        let mut checked = |fd| if self.place.is_at(fd) { write(fd) } else { Err(STALE) };
        let result = match self.kept {
            None => Err(STALE),
            Some(kept) if thread::is_known_to_be_alone() || !self.place.is_at(kept) => {
                checked(kept)
            }
            // Another thread could redirect the number after our check, but not a duplicate.
            Some(kept) => file::with_descriptor(file::duplicate(kept), &mut checked)
                .unwrap_or_else(|_| checked(kept)),
        };
        if result != Err(STALE) {
            return result;
        }
        match self.place.find() {
            Ok(fd) => file::with_descriptor(Ok(fd), |fd| {
                self.kept.inspect(|&kept| file::duplicate_onto_free(fd, kept));
                write(fd)
            })?,
            // The log has been rotated, so we follow its name.
            Err(_) if self.place.is_named => {
                let made = file::open_to_append(self.place.path, libc::O_CREAT | libc::O_NOFOLLOW);
                let write = |fd| if file::status(fd)?.is_regular { write(fd) } else { Ok(()) };
                file::with_descriptor(made, write)?
            }
            // Perhaps there is no descriptor to spare.
            Err(_) if self.place.takes_records_at(STDERR) => write(STDERR),
            Err(error) => Err(error),
        }
    }
}

/// Runs `write` on a descriptor whose next write goes to the end of the regular file `fd`.
/// The host may share the flags and the offset of `fd`. So we set no flag, and move the offset
/// only as the host's own message on stderr would.
fn at_the_end(fd: Fd, write: &mut dyn FnMut(Fd) -> Result) -> Result {
    let appends = file::flags(fd)? & libc::O_APPEND != 0;
    // The size first: a write in between then moves the offset past it.
    if appends || file::status(fd)?.size <= file::offset(fd).unwrap_or(0) {
        return write(fd);
    }
    let made = file::open_to_append(directory::link_to(fd, &mut [0; 40]).ok_or(TOO_LONG)?, 0);
    file::with_descriptor(made, write)?
}

/// Says whether to go on waiting for the reader of a named pipe.
type Waits<'a> = &'a dyn Fn() -> bool;

/// Opens the trace, and writes the value by which any child can find the same file.
pub fn pin(trace: Trace, home: Option<&[u8]>, value: &mut Text, waits: Waits) -> Result<Fd> {
    let (mut name, mut room) = ([0; LONGEST_VALUE + 1], [0; LONGEST_VALUE]);
    let mut name = Text::new(&mut name);
    let fd = match trace {
        Trace::Pinned(pinned) => {
            let place = name.bytes(pinned).as_c_str().map(CStr::to_bytes_with_nul);
            let place = place.and_then(Place::parse).ok_or(Errno(libc::EINVAL))?;
            return match signal::with_blocked(|_| place.find()) {
                Err(_) if place.is_named => pin_by_name(place.path, &mut room, value, waits),
                found => found.inspect(|_| _ = value.bytes(pinned)),
            };
        }
        Trace::Descriptor(fd) if file::flags(fd)? & libc::O_ACCMODE == libc::O_RDONLY => {
            return Err(Errno(libc::EBADF));
        }
        Trace::Descriptor(fd) => fd,
        Trace::File(path) => {
            match path {
                [b'/', ..] => name.bytes(path),
                [b'~', rest @ ..] if rest.starts_with(b"/") => {
                    name.bytes(home.ok_or(Errno(libc::ENOENT))?).bytes(rest)
                }
                _ => name.bytes(file::current_directory(&mut room)?).add("/").bytes(path),
            };
            return pin_by_name(name.as_c_str().ok_or(TOO_LONG)?, &mut room, value, waits);
        }
    };
    // A pipe has no name, but children can reach it through this process.
    name.add("/proc/").number(process::pid()).add("/fd/").number(fd);
    Place::describe(fd, name.as_bytes(), false, &mut room, value)?;
    file::duplicate(fd)
}

fn pin_by_name(path: &CStr, room: &mut [u8], value: &mut Text, waits: Waits) -> Result<Fd> {
    let fd = loop {
        match file::open_to_append(path, libc::O_CREAT) {
            Err(Errno(libc::ENXIO)) if file::status_at(path)?.is_pipe && waits() => {
                ppoll::pause(Span::millis(10));
            }
            result => break result?,
        }
    };
    Place::describe(fd, path.to_bytes(), true, room, value).inspect_err(|_| file::close(fd))?;
    Ok(fd)
}
