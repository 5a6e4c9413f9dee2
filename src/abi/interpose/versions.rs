//! The names of which glibc has two versions that differ. Our definitions have no version, so
//! they take the calls for both. `dlsym` gives the older up to glibc 2.35, and then the newer.

use core::ffi::{CStr, c_void};
use termios_rs_core::sys::process::{asks_for_version, next_versioned};

/// Every version that one of these names had at first, on some architecture.
const FIRST: [&CStr; 4] = [c"GLIBC_2.0", c"GLIBC_2.2", c"GLIBC_2.2.5", c"GLIBC_2.4"];

/// The versions that replaced it, and whether programs that want the first are still in use.
fn later(name: &CStr) -> Option<(&'static [&'static CStr], bool)> {
    match name.to_bytes() {
        // The first runs a file that is no program through the shell.
        b"posix_spawn" | b"posix_spawnp" => Some((&[c"GLIBC_2.15"], false)),
        _ if size_of::<usize>() == 8 => None,
        // The first ignores the mode letters x and e, and has no wide streams.
        b"fopen" | b"fdopen" | b"fclose" | b"popen" => Some((&[c"GLIBC_2.1", c"GLIBC_2.2"], false)),
        // They differ in the size of the structure for an OFD lock, and on MIPS in that of a termios.
        b"fcntl" => Some((&[c"GLIBC_2.28"], true)),
        b"tcsetattr" => Some((&[c"GLIBC_2.42"], true)),
        _ => None,
    }
}

/// The definition that the program would have reached, given the one that `dlsym` has `found`.
pub fn correct(name: &CStr, found: *mut c_void) -> *mut c_void {
    let Some((versions, may_want_first)) = later(name) else {
        return found;
    };
    let look_up = |version: &&'static CStr| Some((*version, next_versioned(name, version)?));
    match (FIRST.iter().find_map(look_up), versions.iter().find_map(look_up)) {
        // Any other is that of another preloaded library.
        (Some((_, first)), Some((version, newer))) if found == first || found == newer => {
            if may_want_first && !asks_for_version(version) {
                first
            } else {
                newer
            }
        }
        _ => found,
    }
}
