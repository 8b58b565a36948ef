//! The queue of Herlihy and Wing, "Linearizability: a correctness condition for concurrent
//! objects" (1990).
//!
//! An enqueue reserves the next slot of an infinite array, then writes it. A dequeue reads how far
//! the array is reserved, then takes the first value below that range. The order of two
//! overlapping enqueues is settled only by later dequeues, so an enqueue has no commit point.
//!
//! The paper's dequeue never says empty. This one does once two passes in a row find no value and
//! the same number of slots taken. Every slot that the first pass did not find taken was then
//! still unwritten in the second, so between the two the array held nothing.
//!
//! Invariants: slots are reserved only in the segment that `tail` points to, which is the last or
//! the last but one. A segment is removed only after `tail` has passed it.

use std::marker::PhantomData;

use crossbeam_utils::CachePadded;
use linwatch_monitor::{Container, Probe};

use super::fault::{Correct, Fault, NoRange, OnePass, is};
use super::parts::{Direction, Link, List, Node, Ptr, SLOTS, Scan, Segment};
use crate::sync::{Collector, Guard};

/// The Herlihy-Wing queue. Only a dequeue that takes a value reports a commit window.
///
/// ```
/// let queue = linwatch_structures::HwQueue::new();
/// queue.enqueue('a');
/// queue.enqueue('b');
/// assert_eq!(queue.dequeue(), Some('a'));
/// ```
pub struct HwQueue<T, F = Correct> {
    /// Oldest first.
    segments: CachePadded<List<Segment<T>>>,
    tail: CachePadded<Link<Node<Segment<T>>>>,
    collector: Collector,
    fault: PhantomData<F>,
}

/// How one pass over the array ended.
enum Pass<T> {
    Took(T),
    /// It found no value, and this many slots taken since the queue was made.
    Fruitless {
        taken: u64,
    },
}

impl<T, F> Default for HwQueue<T, F> {
    fn default() -> Self {
        let first = Ptr::leak(Node::new(Segment::default(), 0));
        Self {
            segments: List::starting_at(first).into(),
            tail: Link::to(first).into(),
            collector: Collector::default(),
            fault: PhantomData,
        }
    }
}

impl<T, F: Fault<T>> HwQueue<T, F> {
    fn pass(&self, guard: &Guard<'_>, probe: &mut impl Probe) -> Pass<T> {
        let last = self.tail.load(guard).node().expect("the tail is never null");
        let in_last = if is::<F, NoRange>() { SLOTS } else { last.item.range() };
        let range = last.number * SLOTS + in_last;
        probe.pause();
        let mut taken = range;
        for segment in self.segments.iter(guard) {
            let count = range.saturating_sub(segment.number * SLOTS).min(SLOTS);
            match segment.item.scan::<F>(count, Direction::Up, probe) {
                Scan::Took { value, spent } => {
                    if spent {
                        self.sweep(segment.number, guard);
                    }
                    return Pass::Took(value);
                }
                Scan::Passed { unwritten } => taken -= unwritten,
            }
            if segment.number >= last.number {
                break;
            }
        }
        Pass::Fruitless { taken }
    }

    /// Removes the spent segments up to `number`. The last one has to wait for the next sweep.
    fn sweep<'g>(&'g self, number: u64, guard: &'g Guard<'_>) {
        let spent = |at, segment: &Node<Segment<T>>| {
            if !segment.item.is_spent() {
                return false;
            }
            let next = segment.next.load(guard).unmarked();
            let has_next = next.node().is_some();
            if has_next {
                _ = self.tail.exchange(at, next);
            }
            has_next
        };
        // SAFETY: all slots of such a segment are taken, and the tail has passed it for good.
        unsafe { self.segments.sweep(spent, |segment| segment.number < number, guard) }
    }
}

impl<T: Send, F: Fault<T>> Container<T> for HwQueue<T, F> {
    fn add(&self, mut value: T, probe: &mut impl Probe) {
        let guard = &self.collector.pin();
        loop {
            let tail = self.tail.load(guard);
            let last = tail.node().expect("the tail is never null");
            match last.item.add(value, probe) {
                Ok(()) => return,
                Err(back) => value = back,
            }
            let fresh = Box::new(Node::new(Segment::default(), last.number + 1));
            let next = last.next.publish(Ptr::null(), fresh);
            probe.pause();
            _ = self.tail.exchange(tail, next.unwrap_or_else(|_| last.next.load(guard).unmarked()));
        }
    }

    fn remove(&self, probe: &mut impl Probe) -> Option<T> {
        let guard = &self.collector.pin();
        // A first pass that finds nothing taken needs no second: at its start nothing was written.
        let mut before = 0;
        loop {
            match self.pass(guard, probe) {
                Pass::Took(value) => return Some(value),
                Pass::Fruitless { taken } if taken == before || is::<F, OnePass>() => return None,
                Pass::Fruitless { taken } => before = taken,
            }
        }
    }
}
