//! The process that we are a guest in: its ids and its environment.

use super::{call, file, keeping_errno, output, signal};
use core::cell::Cell;
use core::ffi::{CStr, c_char, c_void};
use libc::pid_t;

/// A system call that takes no argument and cannot fail.
fn id(number: libc::c_long) -> pid_t {
    // SAFETY: only getpid, getppid and gettid are sent here.
    unsafe { call(number, []) }.unwrap_or(0) as pid_t
}

/// `getpid`.
pub fn pid() -> pid_t {
    id(libc::SYS_getpid)
}

/// `gettid`.
pub fn tid() -> pid_t {
    id(libc::SYS_gettid)
}

/// `tgkill` with no signal: whether the process has that thread.
pub fn has_thread(tid: pid_t) -> bool {
    // SAFETY: takes three numbers, and sends nothing.
    unsafe { call(libc::SYS_tgkill, [pid() as usize, tid as usize, 0]) }.is_ok()
}

/// `getppid`.
pub fn parent() -> pid_t {
    id(libc::SYS_getppid)
}

/// The name that `ps` shows, from `/proc/self/comm`, or else the thread's from `prctl(PR_GET_NAME)`.
pub fn short_name() -> [u8; 16] {
    let mut name = [0; 16];
    let length =
        signal::with_blocked(|_| file::start_of(c"/proc/self/comm", &mut name).map(<[u8]>::len));
    match length.and_then(|length| name.get_mut(length.checked_sub(1)?)) {
        Some(line_feed) => *line_feed = 0,
        None => {
            // SAFETY: the request fills 16 bytes.
            _ = unsafe { call(libc::SYS_prctl, [libc::PR_GET_NAME as usize, output(&mut name)]) }
        }
    }
    name
}

/// `getauxval(AT_SECURE)`.
/// Whether the program is setuid or the like, so that its environment is a stranger's.
pub fn is_secure() -> bool {
    // SAFETY: getauxval only reads the vector that the kernel passed in.
    keeping_errno(|| unsafe { libc::getauxval(libc::AT_SECURE) }) != 0
}

unsafe extern "C" {
    static mut environ: *mut *const c_char;
    safe fn termios_rs_sys_is_bash() -> bool;
    safe fn termios_rs_sys_bound_version() -> *const c_char;
    fn termios_rs_sys_next_versioned(name: *const c_char, version: *const c_char) -> *mut c_void;
    fn termios_rs_sys_asks_for_version(version: *const c_char) -> bool;
}

/// `dlvsym` with `RTLD_NEXT`, where libc has that. Only for use at load.
pub fn next_versioned(name: &CStr, version: &CStr) -> Option<*mut c_void> {
    // SAFETY: it reads two C strings.
    Some(unsafe { termios_rs_sys_next_versioned(name.as_ptr(), version.as_ptr()) })
        .filter(|address| !address.is_null())
}

/// Whether the program, or a library of its own, names this version of glibc. Only for use at load.
pub fn asks_for_version(version: &CStr) -> bool {
    // SAFETY: it reads a C string.
    unsafe { termios_rs_sys_asks_for_version(version.as_ptr()) }
}

/// Whether the host is bash.
pub fn is_bash() -> bool {
    termios_rs_sys_is_bash()
}

/// What `termios_rs_version` returns to the program, whichever library defines it.
pub fn bound_version() -> *const c_char {
    termios_rs_sys_bound_version()
}

/// One `NAME=value` of the environment. Only for use at load, before the host can change it.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Variable(*const c_char);

/// The environment's array, without the null pointer at its end.
fn slots() -> Option<&'static [Cell<Variable>]> {
    // SAFETY: a plain read, as getenv makes.
    let first = unsafe { environ };
    if first.is_null() {
        return None;
    }
    // SAFETY: the array ends with a null pointer, and we stop there. A `Cell` of a
    // `Variable` has a pointer's layout, and at load no other thread uses the array.
    unsafe {
        let count = (0..usize::MAX).take_while(|&index| !(*first.add(index)).is_null()).count();
        Some(core::slice::from_raw_parts(first.cast(), count))
    }
}

/// `None` before libc has set the environment up.
pub fn variables() -> Option<impl Iterator<Item = Variable>> {
    slots().map(|slots| slots.iter().map(Cell::get))
}

impl Variable {
    /// Copy what must last: some hosts reuse this memory.
    pub fn text(self) -> &'static [u8] {
        // SAFETY: `variables` found a C string here.
        unsafe { CStr::from_ptr(self.0) }.to_bytes()
    }

    /// Gives children `text` in its place. The library is never unloaded, so the text stays.
    ///
    /// A host that sets its title takes the end of its last variable for the end of the
    /// memory that it may overwrite. So the last slot keeps a text of the host's own, and
    /// where none is left to put there, nothing is replaced.
    pub fn replace(self, text: &'static CStr) {
        let is_ours = |slot: &&Cell<Self>| slot.get().text().starts_with(b"TERMIOS_RS_");
        let Some((last, earlier)) = slots().and_then(<[_]>::split_last) else {
            return;
        };
        if last.get() == self {
            if let Some(other) = earlier.iter().rfind(|slot| !is_ours(slot)) {
                last.set(other.replace(self));
            }
        }
        if let Some(slot) = earlier.iter().find(|slot| slot.get() == self) {
            slot.set(Self(text.as_ptr()));
        }
    }
}
