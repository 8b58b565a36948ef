//! A stand-in for epochs that frees nothing until the structure is dropped.
//!
//! A model checker sees nothing of it, so it adds no executions and orders no memory.

use std::sync::Mutex;

/// A box of any type, and the function that drops it.
struct Retired(*mut (), unsafe fn(*mut ()));

// SAFETY: the caller of `retire` promises that any thread may drop the box.
unsafe impl Send for Retired {}

impl Drop for Retired {
    fn drop(&mut self) {
        // SAFETY: the function was made for this box. Guards borrow the collector that is being
        // dropped, so none is left.
        unsafe { self.1(self.0) }
    }
}

#[derive(Default)]
pub struct Collector(Mutex<Vec<Retired>>);

impl Collector {
    pub fn pin(&self) -> Guard<'_> {
        Guard(self)
    }
}

pub struct Guard<'a>(&'a Collector);

impl Guard<'_> {
    /// # Safety
    ///
    /// `node` came from `Box::into_raw`, and any thread may drop it.
    ///
    /// # Panics
    ///
    /// If `node` has been retired before.
    pub unsafe fn retire<N>(&self, node: *mut N) {
        unsafe fn free<N>(node: *mut ()) {
            // SAFETY: it is called once, with the pointer that it was stored beside.
            drop(unsafe { Box::from_raw(node.cast::<N>()) });
        }
        let mut retired = self.0.0.lock().expect("an earlier panic has ended the test");
        assert!(retired.iter().all(|other| other.0 != node.cast()), "a node was retired twice");
        retired.push(Retired(node.cast(), free::<N>));
    }
}
