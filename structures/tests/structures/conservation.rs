//! Real threads: every value comes out once.

use std::thread;

use linwatch_monitor::{Container, NoProbe, Probe};

use crate::subjects::{Order, for_each_collection};

const THREADS: usize = 6;
const EACH: usize = 4000;

/// Gives up the core now and then in the middle of an operation.
struct Yielding(fastrand::Rng);

impl Probe for Yielding {
    fn attempt(&mut self) {}

    fn commit(&mut self) {}

    fn pause(&mut self) {
        if self.0.u8(..) == 0 {
            thread::yield_now();
        }
    }
}

/// Boxed, so that a memory checker sees a value that is dropped twice or never.
type Value = Box<(usize, usize)>;

fn loses_and_doubles_nothing<C: Container<Value> + Default + Sync>(order: Order) {
    let subject = &C::default();
    let work = move |thread: usize| {
        let mut probe = Yielding(fastrand::Rng::with_seed(thread as u64));
        let mut got = Vec::new();
        for sequence in 0..EACH {
            subject.add(Box::new((thread, sequence)), &mut probe);
            // Phases in which it grows, and phases in which it runs empty.
            for _ in 0..probe.0.usize(..[2, 5][sequence / 500 % 2]) {
                got.extend(subject.remove(&mut probe));
            }
        }
        got
    };
    let mut seen: Vec<Vec<Value>> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|id| scope.spawn(move || work(id))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    seen.push(std::iter::from_fn(|| subject.remove(&mut NoProbe)).collect());

    for (got, producer) in seen.iter().flat_map(|got| (0..THREADS).map(move |id| (got, id))) {
        let in_order = got.iter().filter(|value| value.0 == producer).is_sorted();
        assert!(in_order || order == Order::Lifo, "a value overtook one of the same producer");
    }
    let mut all: Vec<_> = seen.into_iter().flatten().map(|value| *value).collect();
    all.sort_unstable();
    assert!(all.into_iter().eq((0..THREADS * EACH).map(|index| (index / EACH, index % EACH))));
}
for_each_collection!(loses_and_doubles_nothing);
