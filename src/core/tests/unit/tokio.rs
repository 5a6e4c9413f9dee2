//! The functions to `.await`, on a pty. The simulator has the cancelled drain.

use super::api::pty;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::time::Duration;
use termios_rs_core::tokio::{drain, write_all};
use tokio::time::timeout;

#[tokio::test]
#[allow(unsafe_code)]
async fn write_all_does_not_hold_the_runtime_where_output_processing_adds_bytes() {
    let [_master, slave] = pty();
    // SAFETY: the structure is all integers, and the first call fills it.
    unsafe {
        let mut modes = std::mem::zeroed();
        libc::tcgetattr(slave.as_raw_fd(), &mut modes);
        modes.c_oflag = libc::OPOST | libc::ONLCR | libc::XTABS;
        libc::tcsetattr(slave.as_raw_fd(), libc::TCSANOW, &modes);
    }
    let bytes = b"a\tb\n".repeat(100_000);
    assert!(timeout(Duration::from_millis(300), write_all(&slave, &bytes)).await.is_err());
}

#[tokio::test]
#[allow(unsafe_code)]
async fn write_all_lets_other_tasks_run_until_there_is_room() {
    for flags in [0, libc::O_NONBLOCK] {
        let ([mut master, slave], bytes) =
            (pty(), Vec::from_iter((b'a'..=b'z').cycle().take(300_000)));
        // SAFETY: it takes numbers.
        unsafe { libc::fcntl(slave.as_raw_fd(), libc::F_SETFL, flags) };
        // Nothing reads the master until the timer has shown that the write does not block the runtime.
        let mut writing = std::pin::pin!(write_all(&slave, &bytes));
        assert!(timeout(Duration::from_millis(20), &mut writing).await.is_err());
        let reader = std::thread::spawn(move || {
            let mut read = vec![0; 300_000];
            master.read_exact(&mut read).map(|()| (master, read)).unwrap()
        });
        writing.await.unwrap();
        drain(&slave).await.unwrap();
        assert!(reader.join().unwrap().1 == bytes);
    }
}

#[tokio::test]
async fn write_all_fails_on_a_full_master_whose_slave_has_closed() {
    let [master, slave] = pty();
    drop(slave);
    let error = write_all(&master, &b"a\n".repeat(150_000)).await.unwrap_err();
    assert_eq!(error.raw_os_error(), Some(libc::EIO));
}

#[tokio::test]
async fn a_timeout_fires_while_write_all_is_moving_bytes() {
    let [mut master, slave] = pty();
    std::thread::spawn(move || std::io::copy(&mut master, &mut std::io::sink()));
    assert!(timeout(Duration::from_millis(10), write_all(&slave, &[b'a'; 300_000])).await.is_err());
}
