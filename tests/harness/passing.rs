//! Correct structures raise no alarm, and the result says how much was explored.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::{Arc, Mutex};

use linwatch::harness::{AnyTest, ExploreError, Test};
use linwatch::{Method, Probe, SpecKind};
use loom::sync::atomic::AtomicU64;

use crate::subjects::*;

#[test]
fn correct_structures_of_any_type_pass_exhaustively() {
    let add = |sum: &AtomicU64, amount| _ = sum.fetch_add(amount, Relaxed);
    let table: [AnyTest; 5] = [
        locked_queue().erase(),
        register().erase(),
        waiting_queue(true).erase(),
        spin_lock(true).erase(),
        counter(add, |sum| sum.load(Relaxed)).erase(),
    ];
    for test in table {
        let explored = test.explore().ops(2).assert_linearizable();
        assert!(explored.is_exhaustive() && explored.scenarios >= 3, "{test:?}: {explored}");
        assert!(explored.executions > explored.histories, "{test:?}: {explored:?}");
    }
}

#[test]
fn a_read_after_a_relaxed_write_has_returned_is_not_stale() {
    let explorer = register().explore().scenario("[write(1) read | write(2) read]");
    explorer.scenario("[write(1) | read | read]").assert_linearizable();
}

#[test]
fn a_release_publishes() {
    flagged_register(Release).explore().scenario("[write(1) | read read]").assert_linearizable();
}

#[test]
fn bounds_are_reported() {
    let explore = || locked_queue().explore().scenario("[enqueue(1) dequeue | enqueue(2) dequeue]");
    let all = explore().assert_linearizable();
    let bounded = explore().preemptions(1).assert_linearizable();
    let cut = explore().max_executions(3).assert_linearizable();
    assert!(
        bounded.executions < all.executions && !bounded.is_exhaustive() && !cut.is_exhaustive()
    );
    assert!(all.to_string().ends_with("executions, exhaustive"));
    assert!(bounded.to_string().ends_with("executions, bounded at 1 preemption"));
    assert_eq!(cut.to_string(), "linearizable in 1 scenario, 6 executions, 1 scenario cut short");
}

/// In how many orders an exploration runs the operations, told apart by which pairs come first.
fn precedences(scenario: &str) -> usize {
    type Pairs = BTreeSet<(u64, u64)>;
    type Log = Mutex<(Vec<u64>, Pairs)>;
    struct Watcher(Log, Arc<Mutex<BTreeSet<Pairs>>>);
    impl Drop for Watcher {
        fn drop(&mut self) {
            self.1.lock().unwrap().insert(self.0.lock().unwrap().1.clone());
        }
    }
    let seen = Arc::<Mutex<BTreeSet<_>>>::default();
    let shared = seen.clone();
    let test = Test::new(SpecKind::Queue, move || Watcher(Log::default(), shared.clone()));
    let test = test.op(Method::Enqueue, |watcher, call| {
        let (earlier, pairs) = &mut *watcher.0.lock().unwrap();
        pairs.extend(earlier.iter().map(|&other| (other, call.value())));
        earlier.push(call.value());
    });
    _ = test.explore().scenario(scenario).run();
    seen.lock().unwrap().iter().filter(|pairs| !pairs.is_empty()).count()
}

#[test]
fn operations_that_share_nothing_still_run_in_every_order() {
    assert_eq!(precedences("[enqueue(1) enqueue(2) | enqueue(3) enqueue(4)]"), 6);
    assert_eq!(precedences("[enqueue(1) | enqueue(2) | enqueue(3)]"), 6);
}

#[test]
fn a_structure_that_loom_cannot_see_is_an_error() {
    let test = Test::stack(
        || Mutex::new(Vec::new()),
        |stack, value| stack.lock().unwrap().push(value),
        |stack| stack.lock().unwrap().pop(),
    );
    assert_eq!(test.explore().ops(2).run(), Err(ExploreError::SawNothing));
    assert_eq!(
        test.explore().scenario("[push(1) | pop | pop]").run(),
        Err(ExploreError::SawNothing)
    );
    let readers = register().explore().scenario("[read | read]");
    assert_eq!(readers.run(), Err(ExploreError::SawNothing));
}

#[test]
fn true_commit_points_pass_and_cost_a_run_of_their_own() {
    let test = Test::new(register_spec(), AtomicU64::default)
        .op(Method::Write, |register, call| {
            call.attempt();
            register.swap(call.value(), SeqCst);
            call.commit();
        })
        .op(Method::Read, |register, call| {
            call.attempt();
            let value = register.load(Relaxed);
            call.commit();
            value
        });
    let executions = |test: &Test<_>| test.explore().ops(2).assert_linearizable().executions;
    let ignoring = test.clone().with_spec(|spec| spec.commits(linwatch::Commits::Ignored));
    assert!(executions(&test) > executions(&ignoring));
}

#[test]
fn looms_variables_change_nothing() {
    let variables = [
        ("LOOM_MAX_BRANCHES", "1"),
        ("LOOM_MAX_PERMUTATIONS", "1"),
        ("LOOM_MAX_PREEMPTIONS", "1"),
        ("LOOM_MAX_DURATION", "0"),
        ("LOOM_CHECKPOINT_INTERVAL", "1"),
        ("LOOM_CHECKPOINT_FILE", "unused"),
    ];
    passes_in_a_process("passing::bounds_are_reported", &variables);
}
