//! The stack of Afek, Gafni and Morrison, "Common2 extended to stacks and unbounded concurrency"
//! (2006).
//!
//! A push reserves the next slot of an infinite array, then writes it. A pop reads how far the
//! array is reserved, then takes the first value on its way down. A pop may take effect before it
//! reaches its slot, and a push has no commit point at all.
//!
//! One pass is enough to say empty, unlike in the Herlihy-Wing queue. If a value that was there at
//! the call is gone, the pop that took it had first found every slot above it empty. That pop's
//! call is the next candidate for an instant at which the stack was empty, and the chain of such
//! pops ends before the pass does.
//!
//! Invariant: every segment but the newest is wholly reserved.

use std::marker::PhantomData;

use linwatch_monitor::{Container, Probe};

use super::fault::{Correct, Fault};
use super::parts::{Direction, List, Node, Ptr, SLOTS, Scan, Segment};
use crate::sync::{Collector, Guard};

/// The stack of Afek, Gafni and Morrison. Only a pop that takes a value reports a commit window.
///
/// ```
/// let stack = linwatch_structures::AfekStack::new();
/// stack.push('a');
/// stack.push('b');
/// assert_eq!(stack.pop(), Some('b'));
/// ```
pub struct AfekStack<T, F = Correct> {
    /// Newest first.
    segments: List<Segment<T>>,
    collector: Collector,
    fault: PhantomData<F>,
}

impl<T, F> Default for AfekStack<T, F> {
    fn default() -> Self {
        let segments = List::starting_at(Ptr::leak(Node::new(Segment::default(), 0)));
        Self { segments, collector: Collector::default(), fault: PhantomData }
    }
}

impl<T, F> AfekStack<T, F> {
    /// Removes the spent segments down to `number`.
    fn sweep(&self, number: u64, guard: &Guard<'_>) {
        let above = |segment: &Node<_>| segment.number > number;
        // SAFETY: all slots of such a segment are taken, and only the list links to segments.
        unsafe { self.segments.sweep(|_, segment| segment.item.is_spent(), above, guard) }
    }
}

impl<T: Send, F: Fault<T>> Container<T> for AfekStack<T, F> {
    fn add(&self, mut value: T, probe: &mut impl Probe) {
        let guard = &self.collector.pin();
        loop {
            let top = self.segments.first(guard);
            if let Some(segment) = top.node() {
                match segment.item.add(value, probe) {
                    Ok(()) => return,
                    Err(back) => value = back,
                }
            }
            probe.pause();
            _ = self.segments.try_prepend(top, Box::new(Node::new(Segment::default(), 0)));
        }
    }

    fn remove(&self, probe: &mut impl Probe) -> Option<T> {
        let guard = &self.collector.pin();
        for (depth, segment) in self.segments.iter(guard).enumerate() {
            let count = if depth == 0 { segment.item.range() } else { SLOTS };
            probe.pause();
            let scan = segment.item.scan::<F>(count, Direction::Down, probe);
            if let Scan::Took { value, spent } = scan {
                if spent {
                    self.sweep(segment.number, guard);
                }
                return Some(value);
            }
        }
        None
    }
}
