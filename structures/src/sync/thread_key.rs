//! Small numbers for the threads that are alive.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Mutex;

/// Tells apart the threads that are alive. A new thread takes over the key of one that has exited.
pub type ThreadKey = usize;

/// Runs `use_key` with a key that no other thread has meanwhile.
pub fn with_thread_key<R>(use_key: impl FnOnce(ThreadKey) -> R) -> R {
    thread_local!(static LEASE: Lease = Lease::take());
    let mut spare = None;
    // A thread that is exiting may have given its key back already.
    let key = LEASE.try_with(|lease| lease.0).unwrap_or_else(|_| spare.insert(Lease::take()).0);
    // With one call the closure is inlined, so an empty probe that it captures costs nothing.
    use_key(key)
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
