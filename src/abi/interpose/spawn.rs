//! The calls by which a child can come to have a port, other than `fork`, which has a handler. A child of `vfork`
//! shares our memory, so its `exec` tells us. Each call is passed on with its arguments, which are all one word wide.

use super::next;
use libc::c_int;
use termios_rs_core::port::watch::{self, Child};

macro_rules! starts {
    ($($name:ident $next:ident($($argument:ident),*) -> $result:ty = $failure:expr, $child:expr;)*) => {$(
        /// # Safety
        /// As for libc's.
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: usize),*) -> $result {
            watch::starting($child);
            // SAFETY: the caller's own arguments.
            next::$next.get_or_look_up().map_or($failure, |next| unsafe { next($($argument),*) })
        }
    )*};
}

/// A list of file actions may copy any descriptor.
fn spawned(actions: usize) -> Child {
    if actions == 0 { Child::Executed } else { Child::Forked }
}

starts! {
    posix_spawn POSIX_SPAWN(pid, path, actions, attributes, words, variables) -> c_int = libc::ENOSYS, spawned(actions);
    posix_spawnp POSIX_SPAWNP(pid, path, actions, attributes, words, variables) -> c_int = libc::ENOSYS, spawned(actions);
    system SYSTEM(command) -> c_int = -1, Child::Executed;
    popen POPEN(command, mode) -> usize = 0, Child::Executed;
    execve EXECVE(path, words, variables) -> c_int = -1, Child::Executed;
    execvpe EXECVPE(path, words, variables) -> c_int = -1, Child::Executed;
    execv EXECV(path, words) -> c_int = -1, Child::Executed;
    execvp EXECVP(path, words) -> c_int = -1, Child::Executed;
}
