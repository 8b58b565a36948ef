//! The place of one value.

use std::mem::MaybeUninit;

use crate::sync::UnsafeCell;

/// Room for a value that one thread puts in and one takes out. It never drops the value: its owner
/// knows whether there is one.
pub struct Slot<T>(UnsafeCell<MaybeUninit<T>>);

// SAFETY: a slot moves its value from thread to thread, and never lends it.
unsafe impl<T: Send> Sync for Slot<T> {}

impl<T> Slot<T> {
    pub fn vacant() -> Self {
        Self(UnsafeCell::new(MaybeUninit::uninit()))
    }

    pub fn holding(value: T) -> Self {
        Self(UnsafeCell::new(MaybeUninit::new(value)))
    }

    /// # Safety
    ///
    /// Every other access to the slot happens after this one.
    pub unsafe fn put(&self, value: T) {
        // SAFETY: the caller has the slot to itself.
        self.0.with_mut(|place| unsafe { place.write(MaybeUninit::new(value)) });
    }

    /// # Safety
    ///
    /// The value was put in before this call, and nobody else takes it unless it is `Copy`.
    pub unsafe fn take(&self) -> T {
        // SAFETY: the value is there, and the caller becomes its only owner.
        self.0.with(|place| unsafe { (*place).assume_init_read() })
    }
}
