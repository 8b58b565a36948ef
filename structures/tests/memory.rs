//! Memory follows the values present, not the operations done.
//!
//! This is one test in a binary of its own, since it counts the allocations of the whole process
//! and another test's guard would hold back reclamation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use linwatch_monitor::{Container, NoProbe, Probe};
use linwatch_structures::*;

/// Relaxed throughout: it is read only when other threads have been joined.
static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: it passes every request on to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as for `alloc`.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const ROUNDS: u64 = 50_000;

/// The bytes in use once everything retired has been freed.
fn settled_bytes() -> usize {
    (0..2000).for_each(|_| crossbeam_epoch::pin().flush());
    LIVE_BYTES.load(Relaxed)
}

/// The allowance is for the collector's own bags. A byte leaked each round exceeds it.
fn assert_flat(name: &str, mut work: impl FnMut()) {
    work();
    let before = settled_bytes();
    work();
    let after = settled_bytes();
    assert!(after < before + 16_000, "{name} grew from {before} to {after} bytes");
}

/// Runs a closure once, just before the access that takes a value.
struct BeforeTaking<C>(Option<C>);

impl<C: FnOnce()> Probe for BeforeTaking<C> {
    fn attempt(&mut self) {
        self.0.take().into_iter().for_each(|interloper| interloper());
    }

    fn commit(&mut self) {}
}

fn container_stays_flat<C: Container<u64> + Default + Sync>() {
    let name = std::any::type_name::<C>();
    let subject = &C::default();
    let add = |value| subject.add(value, &mut NoProbe);
    let remove = |_| assert!(subject.remove(&mut NoProbe).is_some());
    // In a stack, this stays at the bottom throughout.
    add(0);
    assert_flat(&format!("{name}, shallow"), || (0..ROUNDS).map(add).for_each(remove));
    assert_flat(&format!("{name}, deep"), || {
        (0..ROUNDS).for_each(add);
        (0..ROUNDS).map(drop).for_each(remove);
    });
    // Each value is taken from under a newer one, so no pop ever walks over its place again.
    assert_flat(&format!("{name}, buried"), || {
        for value in 0..ROUNDS {
            assert!(subject.remove(&mut BeforeTaking(Some(|| add(value)))).is_some());
        }
    });
    assert_flat(&format!("{name}, with threads that come and go"), || {
        for _ in 0..50 {
            thread::scope(|scope| {
                let work = || (0..250).map(add).for_each(remove);
                [(); 4].map(|()| scope.spawn(work)).map(|thread| thread.join().unwrap())
            });
        }
    });
}

#[test]
fn memory_is_flat() {
    container_stays_flat::<HwQueue<u64>>();
    container_stays_flat::<MsQueue<u64>>();
    container_stays_flat::<TreiberStack<u64>>();
    container_stays_flat::<TsStack<u64>>();
    container_stays_flat::<AfekStack<u64>>();

    let queue = ShannQueue::new(8);
    assert_flat("ShannQueue", || {
        for value in 0..ROUNDS {
            assert_eq!(queue.enqueue(value, &mut NoProbe), Ok(()));
            assert_eq!(queue.dequeue(&mut NoProbe), Some(value));
        }
    });
    let snapshot = CollectSnapshot::new([0]);
    assert_flat("CollectSnapshot", || {
        (0..ROUNDS).for_each(|v| snapshot.update(0, v, &mut NoProbe))
    });
    let deque = SnarkDeque::new();
    let use_both_ends = |seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        for value in 0..ROUNDS {
            let push = [SnarkDeque::push_front, SnarkDeque::push_back][rng.usize(..2)];
            let pop = [SnarkDeque::pop_front, SnarkDeque::pop_back][rng.usize(..2)];
            push(&deque, value, &mut NoProbe);
            assert!(pop(&deque, &mut NoProbe).is_some());
        }
    };
    assert_flat("SnarkDeque", || {
        thread::scope(|scope| [1, 2].map(|seed| scope.spawn(move || use_both_ends(seed))).len());
    });
}
