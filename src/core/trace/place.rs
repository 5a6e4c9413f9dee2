//! Which file is the trace, and how to find it again from another descriptor table.
//!
//! Children learn it from the variable, which the launcher or the library rewrites as `@device:inode:path`.
//! A plus sign after the inode says that the user named the file, so that its name may be followed.

use crate::sys::file::{self, Status};
use crate::sys::text::{Text, whole};
use crate::sys::{Errno, Fd, Result, directory, inspect, process};
use core::ffi::CStr;

const STDOUT: Fd = 1;
const STDERR: Fd = 2;

pub type Identity = (u64, u64);

/// Stands in for the file system where one inode leads to many terminals.
const ALIAS: u64 = 0;
const MASTER: u64 = 1;

pub fn identify(fd: Fd) -> Result<(Identity, Status)> {
    let status = file::status(fd)?;
    let identity = match status {
        _ if status.is_alias() => (ALIAS, inspect::device(fd)?.into()),
        _ if status.is_multiplexer() => (MASTER, inspect::device(fd)?.into()),
        _ => status.identity,
    };
    Ok((identity, status))
}

#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub identity: Identity,
    pub path: &'a CStr,
    pub is_named: bool,
}

impl<'a> Place<'a> {
    /// Writes the value that names the file behind `fd`, which was opened as `given`.
    pub fn describe(
        fd: Fd,
        given: &[u8],
        is_named: bool,
        room: &mut [u8],
        text: &mut Text,
    ) -> Result {
        let ((device, inode), status) = identify(fd)?;
        let real = directory::path_of(fd, room).filter(|path| path.starts_with(b"/"));
        text.add("@").padded(device, 1).add(":").padded(inode, 1);
        text.add(if is_named && status.is_regular { "+:" } else { ":" })
            .bytes(real.unwrap_or(given));
        Ok(())
    }

    /// `value` ends in a NUL.
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let mut parts = value.strip_prefix(b"@")?.splitn(3, |&byte| byte == b':');
        let (device, inode) = (parts.next()?, parts.next()?);
        let digits = inode.strip_suffix(b"+").unwrap_or(inode);
        Some(Self {
            identity: (whole(device)?, whole(digits)?),
            path: CStr::from_bytes_until_nul(parts.next()?).ok()?,
            is_named: digits.len() < inode.len(),
        })
    }

    pub fn is_at(&self, fd: Fd) -> bool {
        identify(fd).is_ok_and(|found| found.0 == self.identity)
    }

    /// Whether `fd` is the file in memory of an `--explain` that has been killed. That gives back the
    /// memory of what it has read, so much that is unread is the sign to look for it.
    pub fn has_lost_its_reader(&self, fd: Fd) -> bool {
        const UNREAD: u64 = 1 << 20;
        let is_gone = || match file::status_at(self.path) {
            Ok(status) => status.identity != self.identity,
            Err(error) => error.0 == libc::ENOENT,
        };
        self.path.to_bytes().starts_with(b"/proc/")
            && file::status(fd).is_ok_and(|it| it.links == 0 && it.allocated > UNREAD)
            && is_gone()
    }

    /// Whether a record can go to this descriptor of the host's.
    pub fn takes_records_at(&self, fd: Fd) -> bool {
        self.is_at(fd) && file::flags(fd).is_ok_and(|it| it & libc::O_ACCMODE != libc::O_RDONLY)
    }

    /// A new descriptor for the trace, or `ESTALE`. Signals must be blocked.
    pub fn find(&self) -> Result<Fd> {
        // Closing a duplicate of another file would drop the host's locks on it, so we
        // look before we make one, and again after, when nobody can redirect it.
        let checked = |made: Result<Fd>| {
            let fd = made.ok()?;
            if !self.is_at(fd) {
                file::close(fd);
                return None;
            }
            Some(fd)
        };
        let duplicate = |fd| checked(self.takes_records_at(fd).then(|| file::duplicate(fd))?);
        // Merely opening a serial port moves its modem lines, so there too we look first.
        let may_be =
            |it: Status| it.identity == self.identity || it.is_alias() && self.identity.0 == ALIAS;
        let open = |path: &CStr| {
            checked(file::status_at(path).is_ok_and(may_be).then(|| file::open_to_append(path, 0))?)
        };
        duplicate(STDERR)
            .or_else(|| duplicate(STDOUT))
            .or_else(|| open(self.path))
            .or_else(|| directory::find_descriptor(duplicate))
            .or_else(|| directory::find_descriptor_of(process::parent(), open))
            .ok_or(Errno(libc::ESTALE))
    }
}
