//! A loom test of a structure of your own: here, a queue with room for one value.
//!
//! In a real project the body of `main` is a `#[test]`, and the structure takes loom's atomics only
//! when it is built for that test.

use linwatch::harness::Test;
use linwatch::{Method, Outcome, Spec, SpecKind};
use loom::sync::atomic::AtomicU64;
use loom::sync::atomic::Ordering::{AcqRel, Acquire};

/// Holds a nonzero value, or 0 for none.
#[derive(Default)]
struct Mailbox(AtomicU64);

impl Mailbox {
    fn put(&self, value: u64) -> bool {
        // Releases the sender's writes to `take`, and acquires the `take` that made room.
        self.0.compare_exchange(0, value, AcqRel, Acquire).is_ok()
    }

    fn take(&self) -> Option<u64> {
        // Pairs with `put` in both directions.
        Some(self.0.swap(0, AcqRel)).filter(|&value| value != 0)
    }
}

fn main() {
    let explored = Test::new(Spec::new(SpecKind::Queue).capacity(1), Mailbox::default)
        .op(Method::Enqueue, |mailbox, call| match mailbox.put(call.value()) {
            true => Outcome::Done,
            false => Outcome::Full,
        })
        .op(Method::Dequeue, |mailbox, _| mailbox.take())
        .explore()
        .assert_linearizable();
    println!("{explored}");
}
