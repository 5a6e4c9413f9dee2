//! The ways to wait for input or for room. They matter only to `--flush-before` and
//! `--trace-evidence`.

use super::next::missing;
use core::cell::OnceCell;
use libc::{POLLIN, POLLOUT, POLLRDNORM, POLLWRNORM, c_int, c_ulong, c_void, nfds_t, pollfd};
use termios_rs_core::call::transfers::{self, Interest};
use termios_rs_core::port::descriptors::{self, Flag};
use termios_rs_core::sys::{ppoll, signal};

type Address = *mut c_void;

/// What the list of a `poll` waits for. The program is owed `EFAULT` for a bad address, so the kernel
/// reads the list first, in a poll that does not wait.
fn in_list(list: Address, count: nfds_t) -> impl Fn(c_int) -> Interest {
    let is_good = OnceCell::new();
    move |fd| {
        // SAFETY: the caller's own list, whose `revents` are the kernel's to set.
        let is_good = *is_good
            .get_or_init(|| unsafe { ppoll::poll_list(list.cast(), count as usize) }.is_ok());
        // SAFETY: the kernel has read so many entries there.
        let entry = |at| unsafe { list.cast::<pollfd>().add(at).read_unaligned() };
        let entries = (0..count as usize).filter(|_| is_good).map(entry).filter(|it| it.fd == fd);
        let events = entries.fold(0, |all, it| all | it.events);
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
    Interest { input: descriptors::get(fd).is(Flag::Polled), room: false }
}

fn wait(interest: impl Fn(c_int) -> Interest, next: impl Fn() -> Option<c_int>) -> c_int {
    let wait = || next().unwrap_or_else(missing);
    if transfers::concerns_waits() { transfers::wait(&interest, &wait) } else { wait() }
}

// A 32-bit program with a 64-bit `time_t` calls the names that have a 64: glibc's, or musl's `_time64`.
interpose! {
    [poll](list: Address, count: nfds_t, time: c_int) -> c_int = |next| wait(in_list(list, count), next);
    [__poll_chk](list: Address, count: nfds_t, time: c_int, room: usize) -> c_int = |next| wait(in_list(list, count), next);
    [ppoll, #[cfg(target_pointer_width = "32")] __ppoll64, #[cfg(target_pointer_width = "32")] __ppoll_time64]
        (list: Address, count: nfds_t, time: Address, mask: Address) -> c_int = |next| wait(in_list(list, count), next);
    [__ppoll_chk, #[cfg(target_pointer_width = "32")] __ppoll64_chk]
        (list: Address, count: nfds_t, time: Address, mask: Address, room: usize) -> c_int
        = |next| wait(in_list(list, count), next);
    [select, #[cfg(target_pointer_width = "32")] __select64, #[cfg(target_pointer_width = "32")] __select_time64]
        (count: c_int, read: Address, write: Address, error: Address, time: Address) -> c_int
        = |next| wait(in_sets(count, read, write), next);
    [pselect, #[cfg(target_pointer_width = "32")] __pselect64, #[cfg(target_pointer_width = "32")] __pselect_time64]
        (count: c_int, read: Address, write: Address, error: Address, time: Address, mask: Address) -> c_int
        = |next| wait(in_sets(count, read, write), next);
    [epoll_wait](set: c_int, events: Address, count: c_int, time: c_int) -> c_int = |next| wait(in_epoll, next);
    [epoll_pwait](set: c_int, events: Address, count: c_int, time: c_int, mask: Address) -> c_int = |next| wait(in_epoll, next);
    [epoll_pwait2, #[cfg(target_pointer_width = "32")] __epoll_pwait2_time64]
        (set: c_int, events: Address, count: c_int, time: Address, mask: Address) -> c_int = |next| wait(in_epoll, next);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn epoll_ctl(set: c_int, action: c_int, fd: c_int, event: Address) -> c_int {
    let next = next!(epoll_ctl: fn(c_int, c_int, c_int, Address) -> c_int).get_or_look_up();
    // SAFETY: the caller's own arguments.
    let result = next.map_or_else(missing, |next| unsafe { next(set, action, fd, event) });
    if result == 0 && transfers::concerns(fd) {
        // SAFETY: the kernel has read the structure, which begins with its events.
        let reads = || unsafe { event.cast::<c_int>().read_unaligned() } & libc::EPOLLIN != 0;
        descriptors::mark_polled(fd, action != libc::EPOLL_CTL_DEL && reads());
    }
    result
}
