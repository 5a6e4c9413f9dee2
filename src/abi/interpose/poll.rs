//! The ways to wait for input or for room. They matter only to `--flush-before` and
//! `--trace-evidence`.

use super::next::{self, Address};
use core::cell::OnceCell;
use libc::{
    EPOLL_CTL_DEL, EPOLLIN, POLLIN, POLLOUT, POLLRDNORM, POLLWRNORM, c_int, c_ulong, nfds_t, pollfd,
};
use termios_rs_core::call::transfers::{self, Interest};
use termios_rs_core::port::descriptors;
use termios_rs_core::sys::{ppoll, signal};

/// What the list of a `poll` waits for. The program is owed `EFAULT` for a bad address, so the kernel
/// reads the list first, in a poll that does not wait.
fn in_list(list: Address, count: nfds_t) -> impl Fn(c_int) -> Interest {
    let is_good = OnceCell::new();
    move |fd| {
        // SAFETY: the caller's own list, whose `revents` are the kernel's to set.
        let is_good = *is_good
            .get_or_init(|| unsafe { ppoll::poll_list(list.cast(), count as usize) }.is_ok());
        // SAFETY: the kernel has read so many entries there.
        let entries = (0..count as usize)
            .filter(|_| is_good)
            .map(|at| unsafe { list.cast::<pollfd>().add(at).read_unaligned() });
        let events = entries.filter(|it| it.fd == fd).fold(0, |all, it| all | it.events);
        Interest {
            input: events & (POLLIN | POLLRDNORM) != 0,
            room: events & (POLLOUT | POLLWRNORM) != 0,
        }
    }
}

/// Whether one of the sets of a `select` has `fd`.
fn in_set(count: c_int, set: Address, fd: c_int) -> bool {
    let (word, bit) = (fd as usize / c_ulong::BITS as usize, fd as u32 % c_ulong::BITS);
    let word = set.cast::<c_ulong>().wrapping_add(word);
    let is_there = fd < count
        && !set.is_null()
        && signal::is_readable(word.expose_provenance(), size_of::<c_ulong>());
    // SAFETY: the kernel could read it.
    is_there && unsafe { word.read_unaligned() } >> bit & 1 != 0
}

fn in_sets(count: c_int, read: Address, write: Address) -> impl Fn(c_int) -> Interest {
    move |fd| Interest { input: in_set(count, read, fd), room: in_set(count, write, fd) }
}

/// An epoll set may name room for good, so that is no sign of a wait for it.
fn in_epoll(fd: c_int) -> Interest {
    Interest { input: descriptors::get(fd).is_polled, room: false }
}

/// Each group has its arguments, what they wait for, and the names with libc's function for each.
macro_rules! waits {
    (one $(#[$only:meta])* $name:ident $next:ident ($($argument:ident: $kind:ty),*) $interest:expr) => {
        /// # Safety
        /// As for libc's.
        $(#[$only])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) -> c_int {
            // SAFETY: the caller's own arguments.
            let wait = || next::$next.get_or_look_up().map_or_else(missing, |wait| unsafe { wait($($argument),*) });
            if transfers::concerns_waits() { transfers::wait(&$interest, &wait) } else { wait() }
        }
    };
    ($($arguments:tt $interest:expr => { $($(#[$only:meta])* $name:ident $next:ident,)* })*) => {
        $($(waits!(one $(#[$only])* $name $next $arguments $interest);)*)*
    };
}

/// For a program that has found one of our names where its libc has none.
fn missing() -> c_int {
    errno::set_errno(errno::Errno(libc::ENOSYS));
    -1
}

// A 32-bit program with a 64-bit `time_t` calls the names that end in 64: glibc's, or musl's `_time64`.
waits! {
    (list: Address, count: nfds_t, time: c_int) in_list(list, count) => { poll POLL, }
    (list: Address, count: nfds_t, time: c_int, room: usize) in_list(list, count) => { __poll_chk POLL_CHK, }
    (list: Address, count: nfds_t, time: Address, mask: Address) in_list(list, count) => {
        ppoll PPOLL,
        #[cfg(target_pointer_width = "32")] __ppoll64 PPOLL64,
        #[cfg(target_pointer_width = "32")] __ppoll_time64 PPOLL_TIME64,
    }
    (list: Address, count: nfds_t, time: Address, mask: Address, room: usize) in_list(list, count) => {
        __ppoll_chk PPOLL_CHK,
        #[cfg(target_pointer_width = "32")] __ppoll64_chk PPOLL64_CHK,
    }
    (count: c_int, read: Address, write: Address, error: Address, time: Address) in_sets(count, read, write) => {
        select SELECT,
        #[cfg(target_pointer_width = "32")] __select64 SELECT64,
        #[cfg(target_pointer_width = "32")] __select_time64 SELECT_TIME64,
    }
    (count: c_int, read: Address, write: Address, error: Address, time: Address, mask: Address)
    in_sets(count, read, write) => {
        pselect PSELECT,
        #[cfg(target_pointer_width = "32")] __pselect64 PSELECT64,
        #[cfg(target_pointer_width = "32")] __pselect_time64 PSELECT_TIME64,
    }
    (set: c_int, events: Address, count: c_int, time: c_int) in_epoll => { epoll_wait EPOLL_WAIT, }
    (set: c_int, events: Address, count: c_int, time: c_int, mask: Address) in_epoll => { epoll_pwait EPOLL_PWAIT, }
    (set: c_int, events: Address, count: c_int, time: Address, mask: Address) in_epoll => {
        epoll_pwait2 EPOLL_PWAIT2,
        #[cfg(target_pointer_width = "32")] __epoll_pwait2_time64 EPOLL_PWAIT2_TIME64,
    }
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn epoll_ctl(set: c_int, action: c_int, fd: c_int, event: Address) -> c_int {
    // SAFETY: the caller's own arguments.
    let result =
        next::EPOLL_CTL.get_or_look_up().map_or(-1, |it| unsafe { it(set, action, fd, event) });
    if result == 0 && transfers::concerns(fd) {
        // SAFETY: the kernel has read the structure, which begins with its events.
        let reads = || unsafe { event.cast::<c_int>().read_unaligned() } & EPOLLIN != 0;
        descriptors::mark_polled(fd, action != EPOLL_CTL_DEL && reads());
    }
    result
}
