//! The safe functions, on a pty. The guest's tests run it on serial ports, through the example.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::FromRawFd;
use std::ptr::{null, null_mut};
use std::time::Duration;
use termios_rs_core::{Drain, Exactness, PortKind, Queue};

/// The master and the slave.
pub fn pty() -> [File; 2] {
    let [mut master, mut slave] = [0; 2];
    // SAFETY: it fills two integers with descriptors that nothing else owns.
    unsafe {
        assert_eq!(libc::openpty(&mut master, &mut slave, null_mut(), null(), null()), 0);
        [master, slave].map(|fd| File::from_raw_fd(fd))
    }
}

#[test]
fn bytes_are_written_and_every_drain_finds_them_sent() {
    let ([mut master, slave], mut read) = (pty(), [0; 4]);
    assert_eq!(termios_rs_core::write(&slave, b"PING").unwrap(), 4);
    termios_rs_core::drain(&slave).unwrap();
    termios_rs_core::drain_timeout(&slave, Duration::ZERO).unwrap();
    termios_rs_core::drain_stall(&slave, Duration::MAX).unwrap();
    assert_eq!(termios_rs_core::drain_poll(&slave).unwrap(), Drain::Sent);
    master.read_exact(&mut read).unwrap();
    assert_eq!(&read, b"PING");
}

#[test]
fn a_flush_discards_the_queue_that_it_names() {
    let [mut master, slave] = pty();
    let queued = || termios_rs_core::port_info(&slave).unwrap().queued_in;
    for (queue, left) in [(Queue::Output, 3), (Queue::Input, 0), (Queue::Both, 0)] {
        master.write_all(b"ab\n").unwrap();
        termios_rs_core::flush(&slave, queue).unwrap();
        assert_eq!(queued(), Some(left));
    }
    master.write_all(b"ab\n").unwrap();
    termios_rs_core::flush_quiet(&slave, Duration::from_millis(2), Duration::MAX).unwrap();
    assert_eq!(queued(), Some(0));
    let never = termios_rs_core::flush_quiet(&slave, Duration::MAX, Duration::from_millis(2));
    assert_eq!(never.unwrap_err().kind(), ErrorKind::TimedOut);
}

#[test]
fn a_pty_is_described_and_anything_else_is_refused() {
    let info = termios_rs_core::port_info(&pty()[0]).unwrap();
    assert_eq!((info.frame, info.baud), (None, None));
    assert!(
        std::collections::HashSet::from([(PortKind::Pty, Exactness::Exact)])
            .contains(&(info.kind, info.exactness))
    );
    let null = File::open("/dev/null").unwrap();
    let errors = [
        termios_rs_core::drain(&null).err(),
        termios_rs_core::drain_timeout(&null, Duration::ZERO).err(),
        termios_rs_core::drain_poll(&null).err(),
        termios_rs_core::flush(&null, Queue::Both).err(),
        termios_rs_core::port_info(&null).err(),
    ];
    assert_eq!(errors.map(|error| error?.raw_os_error()), [Some(libc::ENOTTY); 5]);
}

#[test]
fn a_flush_keeps_what_was_just_drained() {
    let ([mut master, slave], mut read) = (pty(), [0; 8000]);
    let mut port = termios_rs_core::Drained::new(slave);
    port.write_all(&[b'a'; 8000]).and_then(|()| port.flush()).unwrap();
    termios_rs_core::flush(&port, Queue::Both).unwrap();
    // With the slave closed, a read that lacks bytes fails rather than blocks.
    drop(port);
    master.read_exact(&mut read).unwrap();
    assert!(read == [b'a'; 8000]);
}
