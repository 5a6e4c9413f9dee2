//! Searching a directory, and a process's descriptors, without allocating.

use super::text::{Text, whole};
use super::{Fd, call, file, output, signal, thread};
use core::ffi::CStr;
use libc::pid_t;

/// `getdents64`. Shows `test` the names in the directory at `path` until it says yes.
pub fn any_name(path: &mut Text, test: &mut dyn FnMut(&mut Text, &[u8]) -> bool) -> bool {
    let length = path.length;
    signal::with_blocked(|_| {
        let made = path.as_c_str().map(|path| file::open(path, libc::O_DIRECTORY));
        let mut test = |name: &[u8]| {
            path.length = length;
            test(path, name)
        };
        made.is_some_and(|it| file::with_descriptor(it, |fd| any_entry(fd, &mut test)) == Ok(true))
    })
}

/// The first answer that `test` gives for one of our own descriptors. Without `/proc`,
/// it is shown the numbers that most programs use.
pub fn find_descriptor<T>(mut test: impl FnMut(Fd) -> Option<T>) -> Option<T> {
    let (mut found, mut is_listed) = (None, false);
    any_name(Text::new(&mut [0; 24]).add("/proc/thread-self/fd"), &mut |_, name| {
        is_listed = true;
        found = whole(name).and_then(|fd| test(fd as Fd));
        found.is_some()
    });
    if is_listed { found } else { (0..256).find_map(test) }
}

/// The first answer that `test` gives for a descriptor of the process `pid`, by its path under `/proc`.
pub fn find_descriptor_of<T>(pid: pid_t, mut test: impl FnMut(&CStr) -> Option<T>) -> Option<T> {
    let mut found = None;
    any_name(Text::new(&mut [0; 40]).add("/proc/").number(pid).add("/fd/"), &mut |path, name| {
        found = path.bytes(name).as_c_str().and_then(&mut test);
        found.is_some()
    });
    found
}

/// The path under `/proc` of one of our own descriptors.
pub fn link_to(fd: Fd, room: &mut [u8; 40]) -> Option<&CStr> {
    // The first is quicker, but its descriptors are those of the first thread.
    let directory =
        if thread::is_known_to_be_alone() { "/proc/self/fd/" } else { "/proc/thread-self/fd/" };
    let mut path = Text::new(room);
    path.add(directory).number(fd);
    path.into_c_str()
}

/// `readlinkat`: what `/proc` calls the descriptor.
pub fn path_of(fd: Fd, buffer: &mut [u8]) -> Option<&[u8]> {
    file::link_at(link_to(fd, &mut [0; 40])?, buffer)
}

fn any_entry(directory: Fd, test: &mut dyn FnMut(&[u8]) -> bool) -> bool {
    const NAME: usize = core::mem::offset_of!(libc::dirent64, d_name);
    const LENGTH: usize = core::mem::offset_of!(libc::dirent64, d_reclen);
    #[repr(align(8))]
    struct Buffer([u8; 512]);
    let Buffer(buffer) = &mut Buffer([0; 512]);
    loop {
        let arguments = [directory as usize, output(buffer), buffer.len()];
        // SAFETY: fills `buffer`, whose length is given.
        let Ok(filled @ 1..) = (unsafe { call(libc::SYS_getdents64, arguments) }) else {
            return false;
        };
        let mut rest = buffer.get(..filled).unwrap_or_default();
        while let Some(&[first, second]) = rest.get(LENGTH..LENGTH + 2) {
            let name = CStr::from_bytes_until_nul(rest.get(NAME..).unwrap_or_default());
            let name = name.unwrap_or_default().to_bytes();
            if !matches!(name, b"." | b"..") && test(name) {
                return true;
            }
            let length = u16::from_ne_bytes([first, second]);
            rest = rest.get(length.into()..).unwrap_or_default();
        }
    }
}
