//! The ways to open a file, whose name tells whether it may be a port. The mode is variadic
//! in C, and reaches us as a fixed argument does.

use core::ffi::CStr;
use core::ptr::null_mut;
use libc::{AT_FDCWD, FILE, O_CREAT, O_LARGEFILE, O_TRUNC, O_WRONLY, c_char, c_int, mode_t};
use termios_rs_core::call::{io_trace, transfers};
use termios_rs_core::port::descriptors::{self, Entry, Flag};
use termios_rs_core::sys::{Cancel, Errno, keeping_errno, raw};

/// Enters what an open of `path` has returned.
///
/// # Safety
/// `fd` and errno must be what the kernel made of `path`.
unsafe fn opened(fd: c_int, path: Path) -> c_int {
    use libc::{EACCES, EBUSY, EIO, ENODEV, ENOENT, ENXIO};
    // SAFETY: the kernel has read it as a C string, to open it or to give one of those errors.
    let name = || unsafe { CStr::from_ptr(path) }.to_bytes();
    if path.is_null() {
        return fd;
    } else if fd >= 0 {
        descriptors::set(fd, Entry::opened_by(name()));
        if descriptors::get(fd).is(Flag::Named) && transfers::concerns(fd) {
            io_trace::describe_if_changed(fd);
        }
    } else if let error @ Errno(ENOENT | EACCES | EBUSY | EIO | ENXIO | ENODEV) = errno::errno() {
        io_trace::open_failed(name, error);
    }
    fd
}

/// Each line has a name, its arguments, and the same for `openat`. That system call serves before our
/// constructor has run, when an allocator may open a file.
macro_rules! opens {
    ($($name:ident($($argument:ident: $kind:ty),* $(; $variadic:ident)?) = ($at:expr, $path:expr, $flags:expr, $mode:expr);)*) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),* $(, $variadic: mode_t)?) -> c_int {
            let arguments = [$at as usize, $path as usize, ($flags | O_LARGEFILE) as usize, $mode as usize];
            // SAFETY: the caller's own arguments.
            unsafe {
                let fd = match next!($name: fn($($kind,)* ...) -> c_int).get() {
                    Some(open) => open($($argument),* $(, $variadic)?),
                    None => raw(Cancel::Never, libc::SYS_openat, arguments) as c_int,
                };
                opened(fd, $path)
            }
        }
    )*};
}

type Path = *const c_char;
const CREATE: c_int = O_WRONLY | O_CREAT | O_TRUNC;

opens! {
    open(path: Path, flags: c_int; mode) = (AT_FDCWD, path, flags, mode);
    open64(path: Path, flags: c_int; mode) = (AT_FDCWD, path, flags, mode);
    __open_2(path: Path, flags: c_int) = (AT_FDCWD, path, flags, 0);
    __open64_2(path: Path, flags: c_int) = (AT_FDCWD, path, flags, 0);
    openat(at: c_int, path: Path, flags: c_int; mode) = (at, path, flags, mode);
    openat64(at: c_int, path: Path, flags: c_int; mode) = (at, path, flags, mode);
    __openat_2(at: c_int, path: Path, flags: c_int) = (at, path, flags, 0);
    __openat64_2(at: c_int, path: Path, flags: c_int) = (at, path, flags, 0);
    creat(path: Path, mode: mode_t) = (AT_FDCWD, path, CREATE, mode);
    creat64(path: Path, mode: mode_t) = (AT_FDCWD, path, CREATE, mode);
}

/// glibc has it from 2.43 on. A program that finds ours on an older one gets the system call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn openat2(at: c_int, path: Path, how: usize, size: usize) -> c_int {
    // SAFETY: the caller's own arguments.
    unsafe {
        let fd = match next!(openat2: fn(c_int, Path, usize, usize) -> c_int).get() {
            Some(open) => open(at, path, how, size),
            None => raw(Cancel::Never, libc::SYS_openat2, [at as _, path as _, how, size]) as _,
        };
        opened(fd, path)
    }
}

/// Enters the stream that libc has just opened by the name `path`, or with a null one from a descriptor.
fn opened_stream(stream: Option<*mut FILE>, path: Path) -> *mut FILE {
    let stream = stream.unwrap_or(null_mut());
    if !stream.is_null() {
        // SAFETY: the stream is open, and the kernel has read its name.
        transfers::stream_opened(unsafe { opened(keeping_errno(|| libc::fileno(stream)), path) });
    }
    stream
}

interpose! {
    [fopen, fopen64](path: Path, mode: Path) -> *mut FILE = |next| opened_stream(next(), path);
    [fdopen](fd: c_int, mode: Path) -> *mut FILE = |next| opened_stream(next(), null_mut());
}
