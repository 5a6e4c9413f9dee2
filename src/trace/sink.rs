//! Where the trace goes.
//!
//! We keep no descriptor, because the host may close or reuse any. We remember
//! which file is the trace, and find and check it again for each record.

use crate::settings::value::whole;
use crate::settings::{LONGEST_VALUE, Trace};
use crate::sys::signal::{self, Set};
use crate::sys::time::MILLISECOND;
use crate::sys::{Cancel, Errno, Fd, Result, file, port, process, wait};
use crate::text::Text;
use core::ffi::CStr;

const STDERR: Fd = 2;
const APPEND: i32 = libc::O_WRONLY | libc::O_APPEND;
const VARIABLE: &str = "TERMIOS_RS_TRACE=";

pub struct Sink {
    identity: (u64, u64),
    path: &'static CStr,
    is_regular: bool,
    was_stderr: bool,
}

/// Stands in for the file system where one inode leads to many terminals.
const ALIAS: u64 = 0;
const MASTER: u64 = 1;

fn identify(fd: Fd) -> Result<(u64, u64)> {
    match file::status(fd)? {
        status if status.is_alias() => Ok((ALIAS, port::device(fd)?)),
        status if status.is_multiplexer() => Ok((MASTER, port::device(fd)?)),
        status => Ok(status.identity),
    }
}

/// Reads `@device:inode:path`.
fn unpin(value: &[u8]) -> Option<((u64, u64), &[u8])> {
    let mut parts = value.strip_prefix(b"@")?.splitn(3, |&byte| byte == b':');
    let identity = (whole(parts.next()?).ok()?, whole(parts.next()?).ok()?);
    Some((identity, parts.next()?))
}

impl Sink {
    /// Finds or creates the trace, and writes the variable that names just that file.
    pub fn pin<'a>(trace: Trace, room: &'a mut [u8]) -> Result<&'a CStr> {
        let too_long = Errno(libc::ENAMETOOLONG);
        let (mut given, mut real) = ([0; LONGEST_VALUE], [0; LONGEST_VALUE]);
        let (mut given, mut text) = (Text::new(&mut given), Text::new(room));
        text.add(VARIABLE);
        let mut describe = |fd, given: &[u8], real: &mut [u8]| -> Result {
            let (device, inode) = identify(fd)?;
            let real = file::path_of(fd, real).filter(|path| path.starts_with(b"/"));
            text.add("@").padded(device, 1).add(":").padded(inode, 1);
            text.add(":").bytes(real.unwrap_or(given));
            Ok(())
        };
        match trace {
            Trace::File(pinned) if unpin(pinned).is_some() => _ = text.bytes(pinned),
            Trace::File(path) => {
                if !path.starts_with(b"/") {
                    given.bytes(file::current_directory(&mut real)?).add("/");
                }
                let path = given.bytes(path).as_c_str().ok_or(too_long)?;
                let flags = APPEND | libc::O_CREAT;
                file::with_open(path, flags, |fd| describe(fd, path.to_bytes(), &mut real))??;
            }
            Trace::Stderr => {
                // A pipe has no name, but children can reach it through this process.
                given.add("/proc/").number(process::pid()).add("/fd/2");
                describe(STDERR, given.as_bytes(), &mut real)?;
            }
        }
        let fits = text.length <= VARIABLE.len() + LONGEST_VALUE;
        text.into_c_str().filter(|_| fits).ok_or(too_long)
    }

    pub fn from_pinned(variable: &'static CStr) -> Option<Self> {
        let (identity, path) = unpin(variable.to_bytes_with_nul().get(VARIABLE.len()..)?)?;
        let path = CStr::from_bytes_until_nul(path).ok()?;
        let sink = Self {
            identity,
            path,
            is_regular: file::status_at(path)
                .is_ok_and(|it| it.identity == identity && it.is_regular),
            was_stderr: identify(STDERR) == Ok(identity),
        };
        // Else a write to stderr would overwrite what a child has appended by name.
        if sink.is_regular && sink.was_stderr {
            file::make_appending(STDERR);
        }
        Some(sink)
    }

    /// Writes one record whole. Waits for a slow reader, but lets signals in meanwhile.
    pub fn write(&self, mut record: &[u8]) {
        while signal::holding(|mask| self.attempt(&mut record, mask)) == Err(Errno(libc::EAGAIN)) {}
    }

    fn attempt(&self, record: &mut &[u8], mask: Set) -> Result {
        let is_trace = |fd| identify(fd) == Ok(self.identity);
        let mut deliver = |fd| match is_trace(fd) {
            true => send(fd, record, mask, !self.is_regular),
            false => Err(Errno(libc::ESTALE)),
        };
        // A duplicate cannot be redirected under us. But closing one would drop the
        // host's locks on another file, so we look before we make it.
        if self.was_stderr && is_trace(STDERR) {
            match file::with_duplicate(STDERR, &mut deliver).unwrap_or_else(|_| deliver(STDERR)) {
                Err(Errno(libc::ESTALE)) => {}
                result => return result,
            }
        }
        // Merely opening a serial port moves its modem lines.
        let may_be_trace = |it: file::Status| {
            it.identity == self.identity || it.is_alias() && self.identity.0 == ALIAS
        };
        if !self.is_regular && !file::status_at(self.path).is_ok_and(may_be_trace) {
            return Ok(());
        }
        file::with_open(self.path, APPEND, |fd| {
            if !self.is_regular {
                file::make_appending(fd);
            }
            deliver(fd)
        })?
    }
}

pub fn to_stderr(mut line: &[u8]) {
    let _ = signal::holding(|mask| send(STDERR, &mut line, mask, true));
}

/// Writes, with signals held, and takes back any that the write raises. Holding
/// `SIGTTOU` is also what lets a background job write under `TOSTOP`.
fn send(fd: Fd, bytes: &mut &[u8], mask: Set, may_be_full: bool) -> Result {
    let ours_to_take = |signal| !mask.has(signal) || !signal::pending().has(signal);
    let (pipe, size) = (ours_to_take(libc::SIGPIPE), ours_to_take(libc::SIGXFSZ));
    while !bytes.is_empty() {
        if may_be_full {
            match wait::poll(fd, libc::POLLOUT, 10 * MILLISECOND, None, Cancel::Never)? {
                0 => return Err(Errno(libc::EAGAIN)),
                libc::POLLOUT => {}
                _ => return Err(Errno(libc::EPIPE)),
            }
        }
        let written = file::write(fd, bytes).inspect_err(|error| match error.0 {
            libc::EPIPE if pipe => _ = signal::take(Set::of(libc::SIGPIPE), 0),
            libc::EFBIG if size => _ = signal::take(Set::of(libc::SIGXFSZ), 0),
            _ => {}
        })?;
        *bytes = bytes.get(written..).filter(|_| written > 0).unwrap_or_default();
    }
    Ok(())
}
