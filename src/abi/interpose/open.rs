//! The ways to open a file, whose name tells whether it may be a port. The mode is variadic
//! in C, and is passed as a fixed argument is.

use super::next;
use core::ffi::CStr;
use libc::{AT_FDCWD, FILE, O_CREAT, O_LARGEFILE, O_TRUNC, O_WRONLY, c_char, c_int, mode_t};
use termios_rs_core::call::{io_trace, transfers};
use termios_rs_core::port::descriptors::{self, Entry};
use termios_rs_core::sys::{Cancel, Errno, keeping_errno, raw};

/// Enters what an open of `path` has returned.
///
/// # Safety
/// `fd` and errno must be what the kernel made of `path`.
unsafe fn opened(fd: c_int, path: *const c_char) -> c_int {
    if path.is_null() {
        return fd;
    }
    if fd >= 0 {
        // SAFETY: the kernel has read it as a C string.
        descriptors::set(fd, Entry::opened_by(unsafe { CStr::from_ptr(path) }.to_bytes()));
        if descriptors::get(fd).is_named && transfers::concerns(fd) {
            io_trace::describe_if_changed(fd);
        }
    } else if let Errno(
        libc::ENOENT | libc::EACCES | libc::EBUSY | libc::EIO | libc::ENXIO | libc::ENODEV,
    ) = errno::errno()
    {
        // SAFETY: the kernel has read the name, to give one of those errors.
        io_trace::open_failed(|| unsafe { CStr::from_ptr(path) }.to_bytes(), errno::errno());
    }
    fd
}

/// For a call before our constructor has run, as an allocator's may be.
///
/// # Safety
/// As for `openat`.
#[cold]
unsafe fn without_libc(directory: c_int, path: *const c_char, flags: c_int, mode: mode_t) -> c_int {
    let arguments =
        [directory as usize, path as usize, (flags | O_LARGEFILE) as usize, mode as usize];
    // SAFETY: passed on to our caller.
    unsafe { raw(Cancel::Never, libc::SYS_openat, arguments) as c_int }
}

/// Each line has a name, libc's function, their arguments, and the same for `openat`.
macro_rules! opens {
    ($($name:ident $next:ident($($argument:ident: $kind:ty),*) = ($directory:expr, $path:expr, $flags:expr, $mode:expr);)*) => {$(
        /// # Safety
        /// As for libc's.
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) -> c_int {
            // SAFETY: the caller's own arguments.
            unsafe {
                let fd = match next::$next.get() {
                    Some(open) => open($($argument),*),
                    None => without_libc($directory, $path, $flags, $mode),
                };
                opened(fd, $path)
            }
        }
    )*};
}

type Path = *const c_char;
const CREATE: c_int = O_WRONLY | O_CREAT | O_TRUNC;

opens! {
    open OPEN(path: Path, flags: c_int, mode: mode_t) = (AT_FDCWD, path, flags, mode);
    open64 OPEN64(path: Path, flags: c_int, mode: mode_t) = (AT_FDCWD, path, flags, mode);
    __open_2 OPEN_2(path: Path, flags: c_int) = (AT_FDCWD, path, flags, 0);
    __open64_2 OPEN64_2(path: Path, flags: c_int) = (AT_FDCWD, path, flags, 0);
    openat OPENAT(at: c_int, path: Path, flags: c_int, mode: mode_t) = (at, path, flags, mode);
    openat64 OPENAT64(at: c_int, path: Path, flags: c_int, mode: mode_t) = (at, path, flags, mode);
    __openat_2 OPENAT_2(at: c_int, path: Path, flags: c_int) = (at, path, flags, 0);
    __openat64_2 OPENAT64_2(at: c_int, path: Path, flags: c_int) = (at, path, flags, 0);
    creat CREAT(path: Path, mode: mode_t) = (AT_FDCWD, path, CREATE, mode);
    creat64 CREAT64(path: Path, mode: mode_t) = (AT_FDCWD, path, CREATE, mode);
}

/// glibc has it from 2.43 on. A program that finds ours on an older one gets the system call.
///
/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn openat2(at: c_int, path: Path, how: usize, size: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unsafe {
        let fd = match next::OPENAT2.get() {
            Some(open) => open(at, path, how, size),
            None => raw(Cancel::Never, libc::SYS_openat2, [at as usize, path as usize, how, size])
                as c_int,
        };
        opened(fd, path)
    }
}

/// # Safety
/// As for `fopen`.
unsafe fn open_stream(next: Option<next::Fopen>, path: Path, mode: Path) -> *mut FILE {
    // SAFETY: the caller's own arguments, and the stream that they have opened.
    unsafe {
        let stream = next.map_or(core::ptr::null_mut(), |fopen| fopen(path, mode));
        if !stream.is_null() {
            transfers::stream_opened(opened(keeping_errno(|| libc::fileno(stream)), path));
        }
        stream
    }
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fopen(path: Path, mode: Path) -> *mut FILE {
    // SAFETY: the caller's own arguments.
    unsafe { open_stream(next::FOPEN.get_or_look_up(), path, mode) }
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fopen64(path: Path, mode: Path) -> *mut FILE {
    // SAFETY: the caller's own arguments.
    unsafe {
        open_stream(
            next::FOPEN64.get_or_look_up().or_else(|| next::FOPEN.get_or_look_up()),
            path,
            mode,
        )
    }
}

/// # Safety
/// As for libc's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fdopen(fd: c_int, mode: Path) -> *mut FILE {
    let next = next::FDOPEN.get_or_look_up();
    // SAFETY: the caller's own arguments.
    let stream = next.map_or(core::ptr::null_mut(), |fdopen| unsafe { fdopen(fd, mode) });
    if !stream.is_null() {
        transfers::stream_opened(fd);
    }
    stream
}
