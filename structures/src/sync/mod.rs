//! Everything through which the algorithms share memory. A model checker replaces this module.

mod epoch;
mod thread_key;

pub use std::sync::Mutex;
pub use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, fence};

pub use epoch::{Collector, Guard};
pub use thread_key::{ThreadKey, with_thread_key};

/// The slots in one segment of an unbounded array: from 1 to 32.
pub const SEGMENT_SLOTS: usize = 32;

/// A thread hands its garbage on in batches of this many bytes.
const BATCH_BYTES: usize = 16 << 10;

/// A cell with the interface of loom's, which has to see where each access ends.
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub fn new(value: T) -> Self {
        Self(value.into())
    }

    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}
