//! One thread, against a plain model.

use std::collections::VecDeque;
use std::sync::Arc;

use linwatch_monitor::{Container, NoProbe};
use linwatch_structures::{CollectSnapshot, JayantiSnapshot, ShannQueue, SnarkDeque, TsStack};

use crate::subjects::{Order, for_each_collection};

/// Seeded choices between add (true) and remove, which swing from empty to deep and back.
fn swings(seed: u64) -> impl Iterator<Item = (u64, bool)> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..20_000).map(move |step| (step, rng.u8(..10) < [7, 5, 2, 5][step as usize / 500 % 4]))
}

fn follows_the_model<C: Container<u64> + Default>(order: Order) {
    let (subject, mut model) = (C::default(), VecDeque::new());
    for (value, adds) in swings(1) {
        if adds {
            subject.add(value, &mut NoProbe);
            model.push_back(value);
        } else {
            let expected = if order == Order::Fifo { model.pop_front() } else { model.pop_back() };
            assert_eq!(subject.remove(&mut NoProbe), expected);
        }
    }
}
for_each_collection!(follows_the_model);

fn drops_each_value_once<C: Container<Arc<()>> + Default>(_: Order) {
    for (added, removed) in [(0, 0), (1, 0), (1, 1), (32, 32), (64, 31), (100, 40), (25_000, 1)] {
        let (subject, value) = (C::default(), Arc::new(()));
        (0..added).for_each(|_| subject.add(Arc::clone(&value), &mut NoProbe));
        (0..removed).for_each(|_| drop(subject.remove(&mut NoProbe)));
        assert_eq!(Arc::strong_count(&value), 1 + added - removed);
        drop(subject);
        assert_eq!(Arc::strong_count(&value), 1);
    }
}
for_each_collection!(drops_each_value_once);

fn holds_values_of_no_size<C: Container<()> + Default>(_: Order) {
    let subject = C::default();
    (0..70).for_each(|_| subject.add((), &mut NoProbe));
    assert_eq!(std::iter::from_fn(|| subject.remove(&mut NoProbe)).count(), 70);
}
for_each_collection!(holds_values_of_no_size);

#[test]
fn shann_queue_gives_a_value_back_when_full() {
    for capacity in [1, 2, 7] {
        let (queue, mut model) = (ShannQueue::new(capacity), VecDeque::new());
        for (value, adds) in swings(2) {
            if !adds {
                assert_eq!(queue.dequeue(&mut NoProbe), model.pop_front());
            } else if model.len() == queue.capacity() {
                assert_eq!(queue.enqueue(Box::new(value), &mut NoProbe), Err(Box::new(value)));
            } else {
                assert_eq!(queue.enqueue(Box::new(value), &mut NoProbe), Ok(()));
                model.push_back(Box::new(value));
            }
        }
    }
}

#[test]
#[should_panic(expected = "capacity of at least 1")]
fn shann_queue_refuses_no_room() {
    ShannQueue::<u8>::new(0);
}

#[test]
fn snark_deque_works_at_both_ends() {
    let (deque, mut model) = (SnarkDeque::new(), VecDeque::new());
    let mut rng = fastrand::Rng::with_seed(3);
    for (value, adds) in swings(4) {
        match (adds, rng.bool()) {
            (true, true) => {
                deque.push_front(value, &mut NoProbe);
                model.push_front(value);
            }
            (true, false) => {
                deque.push_back(value, &mut NoProbe);
                model.push_back(value);
            }
            (false, true) => assert_eq!(deque.pop_front(&mut NoProbe), model.pop_front()),
            (false, false) => assert_eq!(deque.pop_back(&mut NoProbe), model.pop_back()),
        }
    }
}

#[test]
fn snapshots_give_the_latest_writes() {
    let mut model = [4, 5, 6];
    let collect = CollectSnapshot::new(model);
    let (mut scanner, mut writers) = JayantiSnapshot::new(model).split();
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..1000 {
        assert_eq!(collect.scan(&mut NoProbe), model);
        assert_eq!(scanner.scan(&mut NoProbe), model);
        let (index, value) = (rng.usize(..3), rng.u64(..4));
        model[index] = value;
        collect.update(index, value, &mut NoProbe);
        writers[index].update(value, &mut NoProbe);
    }
}

#[test]
#[should_panic(expected = "cannot hold u64::MAX")]
fn jayanti_snapshot_refuses_its_reserved_value() {
    JayantiSnapshot::new([0]).split().1[0].update(u64::MAX, &mut NoProbe);
}

#[test]
fn ts_stack_takes_a_push_from_an_exiting_thread() {
    struct Farewell(Arc<TsStack<u8>>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.push(2);
        }
    }
    thread_local!(static FAREWELL: std::cell::OnceCell<Farewell> = const { std::cell::OnceCell::new() });

    let stack = Arc::new(TsStack::new());
    let shared = Arc::clone(&stack);
    let thread = std::thread::spawn(move || {
        // Made before the stack's own thread-local, and so dropped after it.
        FAREWELL.with(|cell| cell.get_or_init(|| Farewell(shared)).0.push(1));
    });
    thread.join().unwrap();
    assert_eq!([stack.pop(), stack.pop(), stack.pop()], [Some(2), Some(1), None]);
}
