//! The definitions that ours stand in front of: libc's, or another preloaded library's.

use super::versions;
use core::ffi::{CStr, c_void};
use core::marker::PhantomData;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, AtomicPtr, Ordering::SeqCst};
use termios_rs_core::sys::{Errno, keeping_errno, text::Text};

/// `F` is the type of a pointer to the function.
pub struct Next<F> {
    name: &'static str,
    address: AtomicPtr<c_void>,
    is_looked_up: AtomicBool,
    kind: PhantomData<F>,
}

impl<F: Copy> Next<F> {
    pub const fn named(name: &'static str) -> Self {
        let (address, is_looked_up) = (AtomicPtr::new(null_mut()), AtomicBool::new(false));
        Self { name, address, is_looked_up, kind: PhantomData }
    }

    /// `None` before its constructor has run, and where libc lacks the name.
    pub fn get(&self) -> Option<F> {
        let address = self.address.load(SeqCst);
        // SAFETY: `F` is a function pointer, which `next!` is given as libc declares this name.
        (!address.is_null()).then(|| unsafe { core::mem::transmute_copy(&address) })
    }

    /// For what no plain system call can stand in for. Only another library's
    /// constructor can call before ours has run, and it may use `dlsym` as we do.
    pub fn get_or_look_up(&self) -> Option<F> {
        if !self.is_looked_up.load(SeqCst) {
            self.address.store(keeping_errno(|| look_up(self.name)), SeqCst);
            self.is_looked_up.store(true, SeqCst);
        }
        self.get()
    }
}

fn look_up(name: &str) -> *mut c_void {
    let find = |name: &CStr| {
        // SAFETY: the name is a C string. A failure must not show in the program's next `dlerror`.
        let (address, _) =
            unsafe { (libc::dlsym(libc::RTLD_NEXT, name.as_ptr()), libc::dlerror()) };
        versions::correct(name, address)
    };
    let address = Text::new(&mut [0; 32]).add(name).as_c_str().map_or(null_mut(), find);
    match name.strip_suffix("64") {
        // musl lacks such names as `fopen64`, and its loader gives a program `fopen` for that.
        Some(short) if address.is_null() && !name.starts_with("__") => look_up(short),
        _ => address,
    }
}

/// The result for a program that has found one of our names where its libc has none.
pub fn missing<T: From<i8>>() -> T {
    errno::set_errno(Errno(libc::ENOSYS));
    T::from(-1)
}

/// The [`Next`] of a name and a type. It has a constructor, so no call has to use `dlsym` after load.
macro_rules! next {
    ($name:ident: fn($($arguments:tt)*) -> $result:ty) => {{
        type Next = $crate::interpose::next::Next<unsafe extern "C" fn($($arguments)*) -> $result>;
        static NEXT: Next = Next::named(stringify!($name));
        ctor::declarative::ctor! {
            #[ctor(unsafe)]
            fn look_up() {
                NEXT.get_or_look_up();
            }
        }
        &NEXT
    }};
}

/// Exports functions that pass their arguments on unchanged. Each row has their names, their signature and their body.
/// The body is given the call of the next definition, whose result is `None` if there is none.
macro_rules! interpose {
    (@one $(#[$only:meta])* $name:ident ($($argument:ident: $kind:ty),*) -> $result:ty, |$next:ident| $body:expr) => {
        $(#[$only])*
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) -> $result {
            let next = next!($name: fn($($kind),*) -> $result);
            // SAFETY: the caller's own arguments.
            let $next = || next.get_or_look_up().map(|next| unsafe { next($($argument),*) });
            $body
        }
    };
    ($([$($(#[$only:meta])* $name:ident),*] $arguments:tt -> $result:ty = |$next:ident| $body:expr;)*) => {
        $($(interpose!(@one $(#[$only])* $name $arguments -> $result, |$next| $body);)*)*
    };
}
