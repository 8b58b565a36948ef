//! Small structures on loom's types, and other things that the tests share.

use std::collections::VecDeque;
use std::process::Command;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use linwatch::harness::Test;
use linwatch::{Method, Spec, SpecKind, Specification};
use loom::sync::atomic::{AtomicBool, AtomicU64};
use loom::sync::{Condvar, Mutex};

pub fn locked_queue() -> Test<Mutex<VecDeque<u64>>> {
    Test::queue(
        Mutex::default,
        |queue: &Mutex<VecDeque<u64>>, value| queue.lock().unwrap().push_back(value),
        |queue| queue.lock().unwrap().pop_front(),
    )
}

/// Its pop lets go of the lock between reading the top and removing it.
pub fn racy_stack() -> Test<Mutex<Vec<u64>>> {
    let pop = |stack: &Mutex<Vec<u64>>| {
        let top = stack.lock().unwrap().last().copied()?;
        stack.lock().unwrap().pop();
        Some(top)
    };
    Test::stack(Mutex::default, |stack: &Mutex<Vec<u64>>, v| stack.lock().unwrap().push(v), pop)
}

pub fn register_spec() -> Spec {
    Spec::new(SpecKind::Register).initial(0)
}

pub fn register() -> Test<AtomicU64> {
    Test::new(register_spec(), AtomicU64::default)
        .op(Method::Write, |register, call| _ = register.swap(call.value(), Relaxed))
        .op(Method::Read, |register, _| register.load(Relaxed))
        .op(Method::Cas, |register, call| {
            register.compare_exchange(call.expected(), call.value(), Relaxed, Relaxed).is_ok()
        })
}

/// A register for one write, which fills a word and then raises a flag with `publish`.
pub fn flagged_register(publish: Ordering) -> Test<(AtomicU64, AtomicBool)> {
    Test::new(register_spec(), || (AtomicU64::new(99), AtomicBool::new(false)))
        .op(Method::Write, move |(word, flag), call| {
            word.store(call.value(), Relaxed);
            flag.store(true, publish);
        })
        .op(Method::Read, |(word, flag), _| if flag.load(Acquire) { word.load(Relaxed) } else { 0 })
}

/// A queue whose dequeue waits. Unless it `notifies`, nothing wakes it.
pub fn waiting_queue(notifies: bool) -> Test<(Mutex<VecDeque<u64>>, Condvar)> {
    Test::new(SpecKind::Queue, || (Mutex::new(VecDeque::new()), Condvar::new()))
        .op(Method::Enqueue, move |(queue, added), call| {
            queue.lock().unwrap().push_back(call.value());
            if notifies {
                added.notify_all();
            }
        })
        .op(Method::Dequeue, |(queue, added), _| {
            let mut queue = queue.lock().unwrap();
            while queue.is_empty() {
                queue = added.wait(queue).unwrap();
            }
            queue.pop_front()
        })
        .blocking()
}

/// A spin lock. Unless it is `atomic`, it tests and sets in two steps.
pub fn spin_lock(atomic: bool) -> Test<AtomicBool> {
    let try_lock =
        move |held: &AtomicBool| !held.load(Relaxed) && (!held.swap(true, Acquire) || !atomic);
    Test::new(SpecKind::Mutex, AtomicBool::default)
        .op(Method::Lock, move |held, _| {
            while !try_lock(held) {
                loom::thread::yield_now();
            }
        })
        .op(Method::TryLock, move |held, _| try_lock(held))
        .op(Method::Unlock, |held, _| _ = held.swap(false, Release))
}

struct Counter;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Count {
    Add(u64),
    Get,
}

impl Specification for Counter {
    type State = u64;
    type Op = Count;
    type Ret = Option<u64>;

    fn initial(&self) -> u64 {
        0
    }

    fn step(&self, sum: &u64, op: &Count) -> impl IntoIterator<Item = (Option<u64>, u64)> {
        match op {
            Count::Add(amount) => [(None, sum + amount)],
            Count::Get => [(Some(*sum), *sum)],
        }
    }
}

/// A counter under a specification of its own.
pub fn counter<C: Default + Send + Sync + 'static>(
    add: fn(&C, u64),
    get: fn(&C) -> u64,
) -> Test<C> {
    let run = move |counter: &C, op: &Count| match op {
        Count::Add(amount) => {
            add(counter, *amount);
            None
        }
        Count::Get => Some(get(counter)),
    };
    Test::new(Spec::custom(Counter), C::default)
        .custom("add", |draw| Count::Add(1 + draw.below(2)), move |counter, op, _| run(counter, op))
        .custom("get", |_| Count::Get, move |counter, op, _| run(counter, op))
}

/// Runs the test `name` of this binary in a process of its own, with `variables` set.
pub fn passes_in_a_process(name: &str, variables: &[(&str, &str)]) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command.args(["--exact", name]).envs(variables.iter().copied()).output().unwrap();
    let ran = String::from_utf8_lossy(&output.stdout).contains("1 passed");
    assert!(ran && output.status.success(), "{output:?}");
}
