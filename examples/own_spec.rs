//! Checks a ticket dispenser against a specification of its own.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use linwatch::checker::Limits;
use linwatch::{Op, Operation, Outcome, Spec, Specification, check};

/// Each call returns the next number.
struct Tickets;

impl Specification for Tickets {
    type State = u64;
    type Op = &'static str;
    type Ret = u64;

    fn initial(&self) -> u64 {
        0
    }

    fn step(&self, next: &u64, _take: &&str) -> impl IntoIterator<Item = (u64, u64)> {
        [(*next, next + 1)]
    }
}

fn main() {
    let (dispenser, clock) = (AtomicU64::new(0), AtomicU64::new(0));
    let take = |thread| {
        let operation = Operation::new(thread, Op::custom("take"), clock.fetch_add(1, SeqCst));
        let ticket = dispenser.fetch_add(1, SeqCst);
        operation.returned(Outcome::custom(ticket), clock.fetch_add(1, SeqCst))
    };
    let history = std::thread::scope(|scope| {
        let work = |thread| scope.spawn(move || Vec::from_iter((0..10_000).map(|_| take(thread))));
        [0, 1, 2].map(work).map(|worker| worker.join().unwrap()).concat()
    });
    println!("{}", check(&Spec::custom(Tickets), &history, Limits::default()));
}
