//! The tree of interleavings is that of the real code, and its faults are reported.

use std::collections::{BTreeSet, VecDeque};
use std::sync::atomic::Ordering::SeqCst;

use linwatch::harness::step::{self, AtomicBool, AtomicU64, Mutex, Node, StepError, Target};
use linwatch::harness::{Event, Test};
use linwatch::{Method, Outcome, SpecKind};

use crate::subjects::{counter, register_spec};

fn register() -> Test<AtomicU64> {
    Test::new(register_spec(), AtomicU64::default)
        .op(Method::Write, |register, call| register.store(call.value(), SeqCst))
        .op(Method::Read, |register, _| register.load(SeqCst))
}

/// Its read looks twice, and returns the first value if the second is 2.
fn wavering_register() -> Test<AtomicU64> {
    Test::new(register_spec(), AtomicU64::default)
        .op(Method::Write, |register, call| register.store(call.value(), SeqCst))
        .op(Method::Read, |register, _| match [register.load(SeqCst), register.load(SeqCst)] {
            [first, 2] => first,
            [_, second] => second,
        })
}

/// Each schedule from `node` on, with the results in order of return.
fn paths(node: Node<'_>) -> Vec<(Vec<usize>, Vec<Outcome>)> {
    let mut all = Vec::new();
    for (step, next) in node.steps() {
        let results = step.events.iter().filter_map(|(_, event)| match event {
            Event::Return(outcome) => Some(outcome.clone()),
            _ => None,
        });
        for (schedule, later) in paths(next) {
            let schedule = step.thread.into_iter().chain(schedule).collect();
            all.push((schedule, results.clone().chain(later).collect()));
        }
    }
    if all.is_empty() { vec![Default::default()] } else { all }
}

/// Runs every path of the tree afresh, and counts them.
#[track_caller]
fn replay_all<T: Send + Sync + 'static>(test: &Test<T>, scenario: &str) -> usize {
    let tree = test.interleavings(scenario).unwrap();
    let paths = paths(tree.root());
    for (schedule, results) in &paths {
        let history = test.interleave(scenario, schedule).unwrap();
        let mut ends: Vec<_> =
            history.into_iter().map(|operation| operation.end.unwrap()).collect();
        ends.sort_by_key(|end| end.at);
        assert_eq!(ends.into_iter().map(|end| end.outcome).collect::<Vec<_>>(), *results);
    }
    assert_eq!(paths.iter().map(|path| &path.0).collect::<BTreeSet<_>>().len(), paths.len());
    assert_eq!(tree.executions(), paths.len() as u128);
    paths.len()
}

#[test]
fn every_interleaving_is_a_path_and_runs_as_the_tree_says() {
    // 7! / (3! 2! 2!)
    assert_eq!(
        replay_all(&wavering_register(), "[write(1) read | write(2) write(1) | read] read"),
        210
    );
}

#[test]
fn independent_steps_share_states() {
    let tree = register().interleavings("[read read read | read read read]").unwrap();
    // A grid of 4 by 4, the root and the leaf.
    assert_eq!((tree.executions(), tree.states()), (20, 18));
}

/// A queue behind a spin lock. The lock's word looks the same whoever went first.
fn spin_locked_queue(hints: bool) -> Test<(AtomicBool, std::sync::Mutex<VecDeque<u64>>)> {
    fn locked<R>(held: &AtomicBool, hints: bool, body: impl FnOnce() -> R) -> R {
        while held.swap(true, SeqCst) {
            if hints {
                step::spin_loop();
            }
        }
        let result = body();
        held.store(false, SeqCst);
        result
    }
    Test::queue(
        || (AtomicBool::new(false), std::sync::Mutex::new(VecDeque::new())),
        move |(held, queue), value| locked(held, hints, || queue.lock().unwrap().push_back(value)),
        move |(held, queue)| locked(held, hints, || queue.lock().unwrap().pop_front()),
    )
}

#[test]
fn states_that_differ_only_in_plain_memory_stay_apart() {
    let (test, scenario) = (spin_locked_queue(true), "[enqueue(1) | enqueue(2)] dequeue");
    assert!(replay_all(&test, scenario) > 2);
    test.interleavings("[enqueue(1) | enqueue(2) | dequeue] dequeue")
        .unwrap()
        .check(Target::Atomic)
        .unwrap();
}

#[test]
fn a_pass_names_its_scenario() {
    let pass = register().interleavings("[write(1)|read]").unwrap().check(Target::Atomic).unwrap();
    let expected = "strongly linearizable in the scenario [write(1) | read] (8 states, 2 \
                    executions); this holds for that scenario only";
    assert_eq!(pass.to_string(), expected);
}

#[test]
fn the_report_of_a_dilemma() {
    let tree = wavering_register().interleavings("[read | write(1) write(2)]").unwrap();
    let report = tree.check(Target::Atomic).unwrap_err().to_string();
    let lines = report.lines().map(|line| line.split(" step.rs:").next().unwrap());
    assert!(report.contains("load step.rs:"), "{report}");
    assert!(lines.eq(include_str!("golden/dilemma.txt").lines()), "{report}");
}

#[test]
fn a_specification_of_ones_own_is_decided_too() {
    let check = |add| {
        let test = counter::<AtomicU64>(add, |sum| sum.load(SeqCst));
        test.interleavings("[add(0) | add(1) get] get").unwrap().check(Target::Atomic)
    };
    check(|sum, amount| _ = sum.fetch_update(SeqCst, SeqCst, |old| Some(old + amount))).unwrap();
    let lost = check(|sum, amount| sum.store(sum.load(SeqCst) + amount, SeqCst)).unwrap_err();
    assert!(lost.to_string().contains("not even linearizable"), "{lost}");
}

#[test]
fn a_mutex_excludes_and_can_deadlock() {
    let test = |crossed: bool| {
        let test = Test::new(SpecKind::Queue, || [Mutex::new(()), Mutex::new(())]);
        test.op(Method::Enqueue, move |locks, _| {
            let first = if crossed { step::current_thread().unwrap() } else { 0 };
            let _held = (
                locks[first].lock(),
                locks[1 - first].try_lock().map_err(|_| locks[1 - first].lock()),
            );
        })
    };
    let scenario = "[enqueue(1) | enqueue(2)]";
    assert!(replay_all(&test(false), scenario) > 2);
    assert!(matches!(test(true).interleavings(scenario), Err(StepError::Deadlock { .. })));
}

#[test]
fn what_cannot_be_built_is_an_error() {
    let scenario = "[enqueue(1) | enqueue(2)]";
    let endless = spin_locked_queue(false).interleavings(scenario).unwrap_err();
    assert!(
        matches!(endless, StepError::Endless { .. }) && endless.to_string().lines().count() < 150
    );

    let build = |enqueue: fn(&AtomicU64), scenario| {
        let test = Test::new(SpecKind::Queue, AtomicU64::default);
        test.op(Method::Enqueue, move |word, _| enqueue(word)).interleavings(scenario).unwrap_err()
    };
    assert_eq!(build(|_| (), scenario), StepError::SawNothing);
    let second = build(|word| assert_eq!(word.fetch_add(1, SeqCst), 0, "came second"), scenario);
    assert!(matches!(&second, StepError::Panic { message, .. } if message.contains("came second")));
    let alone = build(|word| while word.load(SeqCst) == 0 {}, "enqueue(1)");
    assert!(alone.to_string().contains("nothing can end it"), "{alone}");

    static CALLS: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
    let fickle = |word: &AtomicU64| {
        (0..2 + CALLS.fetch_add(1, SeqCst) / 2 % 2).for_each(|_| _ = word.fetch_add(1, SeqCst))
    };
    assert_eq!(build(fickle, scenario), StepError::Nondeterministic);
}

#[test]
fn a_wrong_target_or_schedule_is_refused() {
    let tree = register().interleavings("[write(1) | read]").unwrap();
    assert_eq!(tree.check(Target::AbsQ).unwrap_err().to_string(), "AbsQ has no method write");
    let refusal = register().interleave("[write(1) | read]", &[1, 1]).unwrap_err();
    assert_eq!(refusal.to_string(), "thread 1 cannot take step 2 of the schedule");
}

#[test]
fn outside_a_scenario_the_types_are_ordinary() {
    let (count, locked) = (AtomicU64::new(0), Mutex::new(0));
    let add = || (count.fetch_add(1, SeqCst), *locked.lock().unwrap() += 1);
    std::thread::scope(|scope| _ = [scope.spawn(add), scope.spawn(add)]);
    assert_eq!((count.into_inner(), locked.into_inner().unwrap()), (2, 2));
    assert_eq!(step::current_thread(), None);
}
