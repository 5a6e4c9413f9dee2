//! The definitions that ours stand in front of: libc's, or another preloaded library's.

use super::versions;
use core::ffi::{CStr, c_void};
use core::marker::PhantomData;
use core::sync::atomic::{AtomicPtr, Ordering};
use libc::{FILE, c_char, c_int, c_ulong, iovec, mode_t, nfds_t, size_t, ssize_t, termios};
use termios_rs_core::sys::keeping_errno;

/// `F` is the type of a pointer to the function.
pub struct Next<F> {
    name: &'static CStr,
    address: AtomicPtr<c_void>,
    kind: PhantomData<F>,
}

impl<F: Copy> Next<F> {
    /// `None` before our constructor has run, and where libc lacks the name.
    pub fn get(&self) -> Option<F> {
        let address = self.address.load(Ordering::Relaxed);
        // SAFETY: `F` is a function pointer, declared below as libc declares this name.
        (!address.is_null()).then(|| unsafe { core::mem::transmute_copy(&address) })
    }

    /// For what no plain system call can stand in for. Only another library's
    /// constructor can call before ours has run, and it may use `dlsym` as we do.
    pub fn get_or_look_up(&self) -> Option<F> {
        self.get().or_else(|| keeping_errno(|| self.look_up()))
    }

    fn look_up(&self) -> Option<F> {
        // SAFETY: the name is a C string.
        let address = unsafe { libc::dlsym(libc::RTLD_NEXT, self.name.as_ptr()) };
        self.address.store(versions::correct(self.name, address), Ordering::Relaxed);
        self.get()
    }
}

macro_rules! next {
    ($($item:ident $name:literal $kind:ty;)*) => {
        $(pub static $item: Next<$kind> =
            Next { name: $name, address: AtomicPtr::new(core::ptr::null_mut()), kind: PhantomData };)*

        pub fn look_up_all() {
            $($item.look_up();)*
            // A name that this libc lacks must not show in the program's next dlerror.
            // SAFETY: it takes no argument, and we do not use the string.
            unsafe { libc::dlerror() };
        }
    };
}

pub type Ioctl = unsafe extern "C" fn(c_int, c_ulong, ...) -> c_int;
pub type Fcntl = unsafe extern "C" fn(c_int, c_int, ...) -> c_int;
pub type Open = unsafe extern "C" fn(*const c_char, c_int, ...) -> c_int;
pub type OpenAt = unsafe extern "C" fn(c_int, *const c_char, c_int, ...) -> c_int;
pub type Fopen = unsafe extern "C" fn(*const c_char, *const c_char) -> *mut FILE;
type Creat = unsafe extern "C" fn(*const c_char, mode_t) -> c_int;
type Vector = unsafe extern "C" fn(c_int, *const iovec, c_int) -> ssize_t;
pub type Address = *mut c_void;
type Ppoll = unsafe extern "C" fn(Address, nfds_t, Address, Address) -> c_int;
type CheckedPpoll = unsafe extern "C" fn(Address, nfds_t, Address, Address, size_t) -> c_int;
type Select = unsafe extern "C" fn(c_int, Address, Address, Address, Address) -> c_int;
type Pselect = unsafe extern "C" fn(c_int, Address, Address, Address, Address, Address) -> c_int;
type EpollPwait2 = unsafe extern "C" fn(c_int, Address, c_int, Address, Address) -> c_int;
type Print = unsafe extern "C" fn(c_int, usize, usize) -> c_int;
type CheckedPrint = unsafe extern "C" fn(c_int, c_int, usize, usize) -> c_int;
type Sendfile = unsafe extern "C" fn(c_int, c_int, usize, usize) -> isize;
type Spawn = unsafe extern "C" fn(usize, usize, usize, usize, usize, usize) -> c_int;
type Handler = Option<extern "C" fn()>;

next! {
    OPEN c"open" Open;
    OPEN64 c"open64" Open;
    OPEN_2 c"__open_2" Open;
    OPEN64_2 c"__open64_2" Open;
    OPENAT c"openat" OpenAt;
    OPENAT64 c"openat64" OpenAt;
    OPENAT_2 c"__openat_2" OpenAt;
    OPENAT64_2 c"__openat64_2" OpenAt;
    OPENAT2 c"openat2" unsafe extern "C" fn(c_int, *const c_char, usize, size_t) -> c_int;
    CREAT c"creat" Creat;
    CREAT64 c"creat64" Creat;
    FOPEN c"fopen" Fopen;
    FOPEN64 c"fopen64" Fopen;
    FDOPEN c"fdopen" unsafe extern "C" fn(c_int, *const c_char) -> *mut FILE;
    DUP c"dup" unsafe extern "C" fn(c_int) -> c_int;
    DUP2 c"dup2" unsafe extern "C" fn(c_int, c_int) -> c_int;
    DUP3 c"dup3" unsafe extern "C" fn(c_int, c_int, c_int) -> c_int;
    FCNTL c"fcntl" Fcntl;
    FCNTL64 c"fcntl64" Fcntl;
    FCNTL_TIME64 c"__fcntl_time64" Fcntl;
    READ c"read" unsafe extern "C" fn(c_int, *mut c_void, size_t) -> ssize_t;
    READ_CHK c"__read_chk" unsafe extern "C" fn(c_int, *mut c_void, size_t, size_t) -> ssize_t;
    READV c"readv" Vector;
    WRITE c"write" unsafe extern "C" fn(c_int, *const c_void, size_t) -> ssize_t;
    WRITEV c"writev" Vector;
    VDPRINTF c"vdprintf" Print;
    VDPRINTF_CHK c"__vdprintf_chk" CheckedPrint;
    VDPRINTF_IEEE c"__vdprintfieee128" Print;
    VDPRINTF_CHK_IEEE c"__vdprintf_chkieee128" CheckedPrint;
    SENDFILE c"sendfile" Sendfile;
    SENDFILE64 c"sendfile64" Sendfile;
    SPLICE c"splice" unsafe extern "C" fn(c_int, usize, c_int, usize, usize, libc::c_uint) -> isize;
    POSIX_SPAWN c"posix_spawn" Spawn;
    POSIX_SPAWNP c"posix_spawnp" Spawn;
    SYSTEM c"system" unsafe extern "C" fn(usize) -> c_int;
    POPEN c"popen" unsafe extern "C" fn(usize, usize) -> usize;
    EXECVE c"execve" unsafe extern "C" fn(usize, usize, usize) -> c_int;
    EXECVPE c"execvpe" unsafe extern "C" fn(usize, usize, usize) -> c_int;
    EXECV c"execv" unsafe extern "C" fn(usize, usize) -> c_int;
    EXECVP c"execvp" unsafe extern "C" fn(usize, usize) -> c_int;
    POLL c"poll" unsafe extern "C" fn(Address, nfds_t, c_int) -> c_int;
    POLL_CHK c"__poll_chk" unsafe extern "C" fn(Address, nfds_t, c_int, size_t) -> c_int;
    PPOLL c"ppoll" Ppoll;
    PPOLL64 c"__ppoll64" Ppoll;
    PPOLL_TIME64 c"__ppoll_time64" Ppoll;
    PPOLL_CHK c"__ppoll_chk" CheckedPpoll;
    PPOLL64_CHK c"__ppoll64_chk" CheckedPpoll;
    SELECT c"select" Select;
    SELECT64 c"__select64" Select;
    SELECT_TIME64 c"__select_time64" Select;
    PSELECT c"pselect" Pselect;
    PSELECT64 c"__pselect64" Pselect;
    PSELECT_TIME64 c"__pselect_time64" Pselect;
    EPOLL_PWAIT2 c"epoll_pwait2" EpollPwait2;
    EPOLL_PWAIT2_TIME64 c"__epoll_pwait2_time64" EpollPwait2;
    EPOLL_CTL c"epoll_ctl" unsafe extern "C" fn(c_int, c_int, c_int, Address) -> c_int;
    EPOLL_WAIT c"epoll_wait" unsafe extern "C" fn(c_int, Address, c_int, c_int) -> c_int;
    EPOLL_PWAIT c"epoll_pwait" unsafe extern "C" fn(c_int, Address, c_int, c_int, Address) -> c_int;
    CLOSE c"close" unsafe extern "C" fn(c_int) -> c_int;
    FCLOSE c"fclose" unsafe extern "C" fn(*mut FILE) -> c_int;
    EXIT c"_exit" unsafe extern "C" fn(c_int) -> !;
    IOCTL c"ioctl" Ioctl;
    IOCTL_TIME64 c"__ioctl_time64" Ioctl;
    TCSETATTR c"tcsetattr" unsafe extern "C" fn(c_int, c_int, *const termios) -> c_int;
    CFGETOBAUD c"cfgetobaud" unsafe extern "C" fn(*const termios) -> u32;
    TCSENDBREAK c"tcsendbreak" unsafe extern "C" fn(c_int, c_int) -> c_int;
    TCFLOW c"tcflow" unsafe extern "C" fn(c_int, c_int) -> c_int;
    TCSETPGRP c"tcsetpgrp" unsafe extern "C" fn(c_int, libc::pid_t) -> c_int;
    ON_EXIT c"on_exit" unsafe extern "C" fn(extern "C" fn(c_int, Address), Address) -> c_int;
    FCLOSEALL c"fcloseall" unsafe extern "C" fn() -> c_int;
    REGISTER_ATFORK c"__register_atfork" unsafe extern "C" fn(Handler, Handler, Handler, *mut c_void) -> c_int;
    ATFORK c"pthread_atfork" unsafe extern "C" fn(Handler, Handler, Handler) -> c_int;
}
