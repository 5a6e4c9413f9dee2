//! On z/OS, a drain on a pty slave lasts until the master has been read.
//! Only the master shows that, so we need one among the caller's own descriptors.

use super::Call;
use crate::settings::value::whole;
use crate::sys::file::{self, Directory};
use crate::sys::time::{MILLISECOND, Nanos, now};
use crate::sys::wait::Waiter;
use crate::sys::{Errno, Fd, Result, port, signal, tty};
use crate::trace::record::Note;

/// A master shows 4 KiB at a time of the 64 KiB that a pty can hold, and a reader
/// can empty each lot just before we look.
const LOOKS: usize = 20;

pub fn until_master_is_read(call: &mut Call, deadline: Nanos) -> Result {
    let fd = call.fd;
    let Some(device) = port::device(fd).ok().filter(|&it| port::is_pty(it) && !tty::is_master(fd))
    else {
        return Ok(());
    };
    let Some(master) = signal::holding(|_| find_master(fd, device)) else {
        call.report.note(Note::ZosMasterElsewhere);
        return Ok(());
    };
    call.report.note(Note::Zos);
    // Another thread may close the master, and its number may be reused.
    let unread = || {
        port::device(master) == Ok(device)
            && (0..LOOKS).any(|_| port::queued_in(master).unwrap_or(0) > 0)
    };
    if !unread() {
        return Ok(());
    }
    call.report.wait("master");
    Waiter::run(|waiter| {
        while unread() {
            match deadline.saturating_sub(now()) {
                0 => return Err(Errno(libc::ETIMEDOUT)),
                left => waiter.sleep(left.min(2 * MILLISECOND), None)?,
            };
        }
        Ok(())
    })
}

fn find_master(slave: Fd, device: u64) -> Option<Fd> {
    let own = file::status(slave).ok()?;
    // Another devpts mount has the same numbers. Through /dev/tty we cannot tell.
    let same_mount = |master| {
        own.device != Some(device)
            || !port::slave_of(master).is_ok_and(|it| it.identity != own.identity)
    };
    let mut found = None;
    Directory::open(c"/proc/thread-self/fd").ok()?.any_entry(&mut |name| {
        found = whole(name).ok().map(|fd| fd as Fd).filter(|&fd| {
            file::status(fd).is_ok_and(file::Status::is_multiplexer)
                && port::device(fd) == Ok(device)
                && same_mount(fd)
        });
        found.is_some()
    });
    found
}
