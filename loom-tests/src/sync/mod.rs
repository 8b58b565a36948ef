//! The counterpart of `structures/src/sync/mod.rs` under loom.

#[cfg_attr(crossbeam_loom, path = "../../../structures/src/sync/epoch.rs")]
mod epoch;

pub use epoch::{Collector, Guard};
pub use loom::cell::UnsafeCell;
pub use loom::sync::Mutex;
pub use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, fence};

/// So few that a small scenario fills a segment, adds one and removes one.
pub const SEGMENT_SLOTS: usize = 2;

/// Every node is handed on at once, so that the real epochs try to free it within an execution.
#[cfg(crossbeam_loom)]
const BATCH_BYTES: usize = 1;

pub type ThreadKey = loom::thread::ThreadId;

pub fn with_thread_key<R>(use_key: impl FnOnce(ThreadKey) -> R) -> R {
    use_key(loom::thread::current().id())
}
