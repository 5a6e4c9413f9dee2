//! Statics that are written once, with no lock that a signal handler could meet.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

/// Memory that the first caller gets for good.
pub struct TakeOnce<T>(AtomicBool, UnsafeCell<T>);

// SAFETY: only one thread ever gets at the value.
unsafe impl<T: Send> Sync for TakeOnce<T> {}

impl<T> TakeOnce<T> {
    pub const fn new(value: T) -> Self {
        Self(AtomicBool::new(false), UnsafeCell::new(value))
    }

    pub fn is_taken(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    #[allow(clippy::mut_from_ref)]
    pub fn take(&self) -> Option<&mut T> {
        // SAFETY: the swap yields false once, so this is the only reference.
        (!self.0.swap(true, Ordering::Relaxed)).then(|| unsafe { &mut *self.1.get() })
    }
}

/// A reference that every thread may read.
pub struct SetOnce<T>(AtomicPtr<T>);

impl<T: Sync> SetOnce<T> {
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self(AtomicPtr::new(core::ptr::null_mut()))
    }

    pub fn set(&self, value: &'static T) {
        self.0.store(core::ptr::from_ref(value).cast_mut(), Ordering::Release);
    }

    pub fn get(&self) -> Option<&'static T> {
        // SAFETY: the pointer is null or came from a shared, static reference.
        unsafe { self.0.load(Ordering::Acquire).as_ref() }
    }
}
