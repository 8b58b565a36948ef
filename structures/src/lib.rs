//! Concurrent queues, stacks and snapshots from the literature, with commit probes for `linwatch`.
//!
//! ```
//! use linwatch_structures::TsStack;
//!
//! let stack = TsStack::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| stack.push("left"));
//!     scope.spawn(|| stack.push("right"));
//! });
//! assert!(stack.pop().is_some() && stack.pop().is_some());
//! assert_eq!(stack.pop(), None);
//! ```
//!
//! The unbounded queues and stacks take a probe through
//! [`Container`](linwatch_monitor::Container), and the other structures in each method. The last
//! type parameter of a structure selects a [`broken`] variant: leave it at its default.

// `algorithms` reaches shared memory through `sync` alone, and the rest of itself through `super`.
// So the model-checking tests compile the very same files beside a `sync` of their own.
mod algorithms;
mod sync;

pub use algorithms::*;
