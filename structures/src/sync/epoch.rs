//! Reclamation, through crossbeam-epoch.

use std::marker::PhantomData;

/// Frees the nodes that one structure unlinks. All structures share the global epoch.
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
