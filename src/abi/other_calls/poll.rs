//! The ways to wait for input. They matter only to `--trace-evidence`, and only after a request
//! or a flush.

use super::next::{self, Address};
use super::termios::peek;
use libc::{EPOLL_CTL_DEL, EPOLLIN, POLLIN, POLLRDNORM, c_int, c_ulong, nfds_t, pollfd};
use termios_rs_core::call::conversation;
use termios_rs_core::port::{descriptors, turns};

fn in_list(list: Address, count: nfds_t, fd: c_int) -> bool {
    let at = |index: usize| {
        list.expose_provenance().checked_add(index.checked_mul(size_of::<pollfd>())?)
    };
    let mut entries = (0..count as usize).map_while(|index| peek::<pollfd>(at(index)?));
    entries.any(|it| it.fd == fd && it.events & (POLLIN | POLLRDNORM) != 0)
}

fn in_set(count: c_int, set: Address, fd: c_int) -> bool {
    let (word, bit) = (fd as usize / c_ulong::BITS as usize, fd as u32 % c_ulong::BITS);
    let address = set.expose_provenance().saturating_add(word * size_of::<c_ulong>());
    fd < count
        && !set.is_null()
        && peek::<c_ulong>(address).is_some_and(|word| word >> bit & 1 != 0)
}

fn in_epoll(fd: c_int) -> bool {
    descriptors::get(fd).is_polled
}

/// Each line has a name, libc's function, their arguments, and whether they include `fd`.
macro_rules! waits {
    ($($name:ident $next:ident($($argument:ident: $kind:ty),*) $includes:expr;)*) => {$(
        /// # Safety
        /// As for libc's.
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) -> c_int {
            if turns::is_asking_expected() {
                conversation::polling(&$includes);
            }
            // SAFETY: the caller's own arguments.
            next::$next.get_or_look_up().map_or(-1, |wait| unsafe { wait($($argument),*) })
        }
    )*};
}

waits! {
    poll POLL(list: Address, count: nfds_t, time: c_int) |fd| in_list(list, count, fd);
    __poll_chk POLL_CHK(list: Address, count: nfds_t, time: c_int, room: usize) |fd| in_list(list, count, fd);
    ppoll PPOLL(list: Address, count: nfds_t, time: Address, mask: Address) |fd| in_list(list, count, fd);
    select SELECT(count: c_int, read: Address, write: Address, error: Address, time: Address)
        |fd| in_set(count, read, fd);
    pselect PSELECT(count: c_int, read: Address, write: Address, error: Address, time: Address, mask: Address)
        |fd| in_set(count, read, fd);
    epoll_wait EPOLL_WAIT(set: c_int, events: Address, count: c_int, time: c_int) in_epoll;
    epoll_pwait EPOLL_PWAIT(set: c_int, events: Address, count: c_int, time: c_int, mask: Address) in_epoll;
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn epoll_ctl(set: c_int, action: c_int, fd: c_int, event: Address) -> c_int {
    // SAFETY: the caller's own arguments.
    let result =
        next::EPOLL_CTL.get_or_look_up().map_or(-1, |it| unsafe { it(set, action, fd, event) });
    if result == 0 && conversation::concerns(fd) {
        // SAFETY: the kernel has read the structure, which begins with its events.
        let reads = || unsafe { event.cast::<c_int>().read_unaligned() } & EPOLLIN != 0;
        descriptors::mark_polled(fd, action != EPOLL_CTL_DEL && reads());
    }
    result
}
