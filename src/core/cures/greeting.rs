//! `--keep-greeting`: input survives the flushes that come before a port is first used.

use crate::port::Port;
use crate::port::descriptors::{self, Flag};
use crate::sys::{directory, inspect};

/// Whether a flush of the port's input is to be left out.
pub fn keeps(port: &Port) -> bool {
    let keeps = !descriptors::get(port.fd).is(Flag::Used);
    // We would never see stdio's first read, so its port gets only this one flush kept.
    if keeps && (descriptors::may_be_read_unseen(port.fd) || stdio_has(port)) {
        descriptors::mark(port.fd, Flag::Used);
    }
    keeps
}

/// By any descriptor, also one that we do not know to be a copy.
fn stdio_has(port: &Port) -> bool {
    let is_stdios = |fd| fd == 0 || descriptors::get(fd).is(Flag::Stream);
    let is_on_it = |fd| is_stdios(fd) && inspect::device(fd).ok() == port.device;
    directory::find_descriptor(|fd| is_on_it(fd).then_some(())).is_some()
}
