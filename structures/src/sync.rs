//! Everything through which the algorithms share memory. A model checker replaces this file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::marker::PhantomData;

pub use std::sync::Mutex;
pub use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, fence};

/// The slots in one segment of an unbounded array: from 1 to 32.
pub const SEGMENT_SLOTS: usize = 32;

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

/// Frees the nodes that one structure unlinks: here, through crossbeam's global epoch.
#[derive(Default)]
pub struct Collector(());

impl Collector {
    #[inline]
    pub fn pin(&self) -> Guard<'_> {
        Guard(crossbeam_epoch::pin(), PhantomData)
    }
}

/// Keeps alive every node that was reachable at some time since it was made.
pub struct Guard<'a>(crossbeam_epoch::Guard, PhantomData<&'a Collector>);

impl Guard<'_> {
    /// Drops a box once every guard that exists now is gone.
    ///
    /// # Safety
    ///
    /// `node` came from `Box::into_raw`, is retired once, and is out of reach of later guards.
    /// Dropping it must be sound on any thread, even after the structure is gone.
    pub unsafe fn retire<N>(&self, node: *mut N) {
        // SAFETY: by the caller's promise, nobody else has the box when the closure runs.
        unsafe { self.0.defer_unchecked(move || drop(Box::from_raw(node))) }
    }
}

/// Tells apart the threads that are alive. A new thread takes over the key of one that has exited.
pub type ThreadKey = usize;

/// Runs `use_key` with a key that no other thread has meanwhile.
pub fn with_thread_key<R>(use_key: impl FnOnce(ThreadKey) -> R) -> R {
    thread_local!(static LEASE: Lease = Lease::take());
    match LEASE.try_with(|lease| lease.0) {
        Ok(key) => use_key(key),
        // The thread is exiting, and has given its key back already.
        Err(_) => {
            let lease = Lease::take();
            use_key(lease.0)
        }
    }
}

struct Keys {
    issued: usize,
    returned: BinaryHeap<Reverse<ThreadKey>>,
}

static KEYS: Mutex<Keys> = Mutex::new(Keys { issued: 0, returned: BinaryHeap::new() });

/// A key in use.
struct Lease(ThreadKey);

impl Lease {
    /// Takes the least free key, so that the same few keys serve however many threads come and go.
    fn take() -> Self {
        let mut keys = KEYS.lock().expect("nothing panics under this lock");
        let key = keys.returned.pop().map_or(keys.issued, |Reverse(key)| key);
        keys.issued = keys.issued.max(key + 1);
        Self(key)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        KEYS.lock().expect("nothing panics under this lock").returned.push(Reverse(self.0));
    }
}
