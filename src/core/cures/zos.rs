//! On z/OS, a drain on a pty slave lasts until the master has been read.
//! Only the master shows that, so we need one among the caller's own descriptors.

use super::limits::TIMED_OUT;
use crate::port::{Kind, Port};
use crate::sys::time::{Instant, Span, now};
use crate::sys::wait::Waiter;
use crate::sys::{Fd, Result, directory, file, inspect, tty};

/// A master shows 4 KiB at a time of the 64 KiB that a pty can hold, and a reader
/// can empty each lot just before we look.
const LOOKS: usize = 20;

pub enum Peer {
    /// The port is no pty slave.
    None,
    Elsewhere,
    Here(Master),
}

pub struct Master {
    fd: Fd,
    device: u32,
}

pub fn peer_of(port: &Port) -> Peer {
    let is_slave = matches!(port.kind, Kind::Pty) && !tty::is_master(port.fd);
    let Some(device) = port.device.filter(|_| is_slave) else { return Peer::None };
    find_master(port.fd, device).map_or(Peer::Elsewhere, |fd| Peer::Here(Master { fd, device }))
}

impl Master {
    pub fn is_unread(&self) -> bool {
        // Another thread may close the master, and its number may be reused.
        inspect::device(self.fd) == Ok(self.device)
            && (0..LOOKS).any(|_| inspect::queued_in(self.fd).unwrap_or(0) > 0)
    }

    pub fn wait_until_read(&self, deadline: Instant, waiter: &mut Waiter) -> Result {
        while self.is_unread() {
            waiter.fail_if_interrupted()?;
            match deadline - now() {
                Span::ZERO => return Err(TIMED_OUT),
                left => waiter.sleep(left.min(Span::millis(2)), Span::ZERO)?,
            }
        }
        Ok(())
    }
}

fn find_master(slave: Fd, device: u32) -> Option<Fd> {
    let own = file::status(slave).ok()?;
    // Another devpts mount has the same numbers. Through /dev/tty we cannot tell.
    let same_mount = |master| {
        own.device != Some(device)
            || !inspect::slave_of(master).is_ok_and(|it| it.identity != own.identity)
    };
    directory::find_descriptor(|fd| {
        let is_master = file::status(fd).is_ok_and(file::Status::is_multiplexer);
        (is_master && inspect::device(fd) == Ok(device) && same_mount(fd)).then_some(fd)
    })
}
