//! The counterpart of `structures/src/sync/mod.rs` under the step scheduler.

#[path = "../../src/sync/epoch.rs"]
mod epoch;

pub use epoch::{Collector, Guard};
pub use linwatch::harness::step::{AtomicBool, AtomicPtr, AtomicU64, Mutex, UnsafeCell, fence};

/// As many as ship, so that a small scenario sees the papers' one array.
pub const SEGMENT_SLOTS: usize = 32;

pub type ThreadKey = Option<usize>;

pub fn with_thread_key<R>(use_key: impl FnOnce(ThreadKey) -> R) -> R {
    use_key(linwatch::harness::step::current_thread())
}
