//! Forced schedules: a probe runs other operations at a chosen pause of the one under test.

use linwatch_monitor::{Container, NoProbe, Probe};
use linwatch_structures::broken::{CollectSnapshotByValue, HwQueueOnePass, SnarkDequePublished};
use linwatch_structures::{AfekStack, CollectSnapshot, Fault, HwQueue, SnarkDeque};

/// Calls a closure with the number of each pause, from 0.
struct AtPauses<C>(usize, C);

impl<C: FnMut(usize)> Probe for AtPauses<C> {
    fn attempt(&mut self) {}

    fn commit(&mut self) {}

    fn pause(&mut self) {
        self.1(self.0);
        self.0 += 1;
    }
}

fn at_pause(number: usize, mut interloper: impl FnMut()) -> impl Probe {
    AtPauses(0, move |pause| {
        if pause == number {
            interloper();
        }
    })
}

#[test]
fn hw_queue_looks_again_before_it_says_empty() {
    fn overtaken<F: Fault<u8>>(queue: HwQueue<u8, F>) -> Option<u8> {
        queue.enqueue(1);
        queue.remove(&mut at_pause(0, || {
            queue.enqueue(2);
            assert_eq!(queue.dequeue(), Some(1));
        }))
    }
    assert_eq!(overtaken(HwQueue::new()), Some(2));
    assert_eq!(overtaken(HwQueueOnePass::default()), None);
}

#[test]
fn a_stalled_add_holds_nobody_up_and_is_not_lost() {
    fn stall(subject: impl Container<u32>) {
        let mut others = at_pause(0, || {
            for value in 1..1000 {
                subject.add(value, &mut NoProbe);
                assert_eq!(subject.remove(&mut NoProbe), Some(value));
                assert_eq!(subject.remove(&mut NoProbe), None);
            }
        });
        subject.add(0, &mut others);
        assert_eq!([subject.remove(&mut NoProbe), subject.remove(&mut NoProbe)], [Some(0), None]);
    }
    stall(HwQueue::new());
    stall(AfekStack::new());
}

#[test]
fn afek_pop_takes_a_value_from_below_a_later_push() {
    let stack = AfekStack::new();
    stack.push(1);
    assert_eq!(stack.remove(&mut at_pause(0, || stack.push(2))), Some(1));
}

#[test]
fn collect_snapshot_notices_a_value_that_comes_back() {
    /// The components go through 0 1 | 2 1, 2 3 | 2 1, 0 1 | 2 1, 2 3, and are never 0 3.
    fn scan<F: Fault<u8>>(snapshot: CollectSnapshot<u8, F>) -> Vec<u8> {
        snapshot.scan(&mut AtPauses(0, |pause| {
            let updates: &[_] = match pause {
                1 | 3 => &[(0, 2), (1, 3)],
                2 => &[(1, 1), (0, 0)],
                _ => &[],
            };
            updates.iter().for_each(|&(index, value)| snapshot.update(index, value, &mut NoProbe));
        }))
    }
    assert_eq!(scan(CollectSnapshot::new([0, 1])), [2, 3]);
    assert_eq!(scan(CollectSnapshotByValue::with_initial([0, 1])), [0, 3]);
}

#[test]
fn published_snark_gives_one_value_to_two_pops() {
    /// Each pop at the back stalls after it has found the deque not empty.
    fn popped<F: Fault<char>>(deque: SnarkDeque<char, F>) -> String {
        let mut got = Vec::new();
        deque.push_back('a', &mut NoProbe);
        deque.push_back('b', &mut NoProbe);
        let last = deque.pop_back(&mut at_pause(1, || {
            got.push(deque.pop_front(&mut NoProbe));
            deque.push_back('c', &mut NoProbe);
            let back = deque.pop_back(&mut at_pause(1, || got.push(deque.pop_front(&mut NoProbe))));
            got.push(back);
        }));
        got.into_iter().chain([last]).flatten().collect()
    }
    assert_eq!(popped(SnarkDeque::new()), "abc");
    assert_eq!(popped(SnarkDequePublished::default()), "abcb");
}
