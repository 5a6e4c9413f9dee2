//! The calls by which a child can come to have a port, other than `fork`, which has a handler. A child of `vfork`
//! shares our memory, so its `exec` tells us. We read none of their arguments, which are all one word wide.

use super::next::missing;
use libc::c_int;
use termios_rs_core::port::watch::{self, Child};

/// `actions` is the address of a list of file actions, or 0. Such a list may copy any descriptor.
fn start<T>(actions: usize, next: impl Fn() -> Option<T>) -> Option<T> {
    watch::starting(if actions == 0 { Child::Executed } else { Child::Forked });
    next()
}

interpose! {
    [posix_spawn, posix_spawnp](pid: usize, path: usize, actions: usize, attributes: usize, words: usize, variables: usize)
        -> c_int = |next| start(actions, next).unwrap_or(libc::ENOSYS);
    [system](command: usize) -> c_int = |next| start(0, next).unwrap_or_else(missing);
    [popen](command: usize, mode: usize) -> usize = |next| start(0, next).unwrap_or(0);
    [execv, execvp](path: usize, words: usize) -> c_int = |next| start(0, next).unwrap_or_else(missing);
    [execve, execvpe](path: usize, words: usize, variables: usize) -> c_int = |next| start(0, next).unwrap_or_else(missing);
}
