//! A value that threads and signal handlers share. It is read and changed whole, and nobody waits for it.
//!
//! There are two copies. A change is made in the spare one, which then becomes the current one. So a reader
//! needs no lock, and a change that is never finished spoils nothing.

use super::time::{Instant, Span, now};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU32, fence};

/// The lowest two bits of `turn`. The higher ones count the changes.
const LOCKED: u32 = 1;
const SECOND_IS_CURRENT: u32 = 2;

pub struct TryLock<T> {
    turn: AtomicU32,
    /// The low half of a `turn` that someone has found locked, and in the high half the second when that was.
    found_locked: AtomicU32,
    copies: [UnsafeCell<Stored<T>>; 2],
}

/// Unlike `None`, `Unchanged` is sure to be 0. So a table of locks takes no room in the library's file.
#[derive(Clone, Copy)]
#[repr(u8)]
enum Stored<T> {
    Unchanged,
    Changed(T),
}

// SAFETY: the value is only ever copied in and out, under the protocol of `get` and `try_change`.
unsafe impl<T: Copy + Send> Sync for TryLock<T> {}

impl<T: Copy + Default> TryLock<T> {
    /// # Safety
    /// `T` must hold only numbers, `bool`s, and `Option`s and enums of those, so that a mix of two values is a
    /// valid one. A thread that stands still for seconds in the middle of its store can leave such a mix.
    pub const unsafe fn new() -> Self {
        let copies = [const { UnsafeCell::new(Stored::Unchanged) }; 2];
        Self { turn: AtomicU32::new(0), found_locked: AtomicU32::new(0), copies }
    }

    fn current_copy(&self, turn: u32) -> *mut Stored<T> {
        let [first, second] = &self.copies;
        if turn & SECOND_IS_CURRENT == 0 { first.get() } else { second.get() }
    }

    /// The value as the latest change has left it. It reads again only if another has finished meanwhile.
    pub fn get(&self) -> T {
        loop {
            let turn = self.turn.load(Acquire);
            // SAFETY: the copy is ours to read, and what we read counts as uninitialised until the check below.
            let value = unsafe { self.current_copy(turn).cast::<MaybeUninit<Stored<T>>>().read() };
            fence(Acquire);
            if self.turn.load(Relaxed) | LOCKED == turn | LOCKED {
                // SAFETY: that copy has been the current one throughout, and changes go to the other.
                return match unsafe { value.assume_init() } {
                    Stored::Unchanged => T::default(),
                    Stored::Changed(value) => value,
                };
            }
        }
    }

    /// Applies `change`, which should make no system call. It fails if another change is under way.
    pub fn try_change(&self, change: impl FnOnce(&mut T)) -> Option<()> {
        let turn = self.turn.load(Relaxed);
        let locked = match turn & LOCKED {
            0 => turn | LOCKED,
            _ => self.is_abandoned(turn).then(|| turn.wrapping_add(2 * SECOND_IS_CURRENT))?,
        };
        self.turn.compare_exchange(turn, locked, Acquire, Relaxed).ok()?;
        fence(Release);
        let mut value = self.get();
        change(&mut value);
        (self.turn.load(Relaxed) == locked).then_some(())?;
        let unlocked = locked.wrapping_add(LOCKED);
        // SAFETY: we hold the lock, and no reader trusts this copy before `turn` is `unlocked`.
        unsafe { self.current_copy(unlocked).write(Stored::Changed(value)) };
        self.turn.compare_exchange(locked, unlocked, Release, Relaxed).ok().map(drop)
    }

    /// Whether the lock was taken in this same `turn` over a second ago. Its holder has then left by
    /// `longjmp`, or is a thread that a `fork` did not copy.
    fn is_abandoned(&self, turn: u32) -> bool {
        let second = ((now() - Instant::BOOT).as_nanos() / Span::millis(1000).as_nanos()) as u16;
        let found = self.found_locked.load(Relaxed);
        if found as u16 != turn as u16 {
            self.found_locked.store(u32::from(second) << 16 | turn & 0xFFFF, Relaxed);
            return false;
        }
        second.wrapping_sub((found >> 16) as u16) >= 2
    }
}
