//! Every history of a few operations.

use fastrand::Rng;
use linwatch_monitor::checker::Source;
use linwatch_monitor::{Method::*, Op, Operation, Outcome, Spec, SpecKind, Value};

use crate::feed;
use crate::judge::{Tally, op};

/// An operation with its result, or pending.
type Letter = (Op, Option<Outcome>);

/// Every way to give `size` operations, in order of call, their returns. A return comes after some
/// call and before the next, which covers every order that calls and returns can have.
fn shapes(size: u64) -> Vec<Vec<u64>> {
    (0..size).fold(vec![Vec::new()], |shapes, call| {
        let longer = |shape: Vec<u64>| (call..size).map(move |at| [&shape[..], &[at]].concat());
        shapes.into_iter().flat_map(longer).collect()
    })
}

/// Checks every word of `size` letters in every shape, with each of the `once` used at most once.
fn every(
    spec: &Spec,
    size: u32,
    once: &[Letter],
    often: &[Letter],
    domain: fn(&[Operation]) -> bool,
) {
    let letters: Vec<&Letter> = once.iter().chain(often).collect();
    let (mut tally, mut rng, shapes) = (Tally::default(), Rng::with_seed(1), shapes(size.into()));
    for code in 0..letters.len().pow(size) {
        let word: Vec<usize> =
            (0..size).map(|at| code / letters.len().pow(at) % letters.len()).collect();
        let uses = |op: &Op| word.iter().filter(|&&letter| letters[letter].0 == *op).count();
        if once.iter().any(|(op, _)| uses(op) > 1) {
            continue;
        }
        for shape in &shapes {
            let operation = |(call, (&letter, &at)): (u64, (&usize, &u64))| {
                let operation = Operation::new(call, letters[letter].0.clone(), call);
                match &letters[letter].1 {
                    Some(outcome) => Some(operation.returned(outcome.clone(), at)),
                    None => (at == call).then_some(operation),
                }
            };
            let history: Option<Vec<_>> =
                (0..).zip(word.iter().zip(shape)).map(operation).collect();
            let Some(history) = history else { continue };
            let verdict = feed::mixed(spec, Source::Finished, &history, &[], &mut rng);
            tally.judge(spec, &history, &verdict, domain(&history));
        }
    }
    tally.assert_balanced();
}

fn done(op: Op) -> Letter {
    (op, Some(Outcome::Done))
}

fn gives(op: Op, result: impl Into<Value>) -> Letter {
    (op, Some(result.into().into()))
}

#[test]
fn register() {
    let writes = [done(op(Write, 1)), done(op(Write, 2)), (op(Write, 2), None)];
    let reads = [0, 1, 2].map(|value| gives(Op::nullary(Read), value));
    every(&Spec::new(SpecKind::Register).initial(0), 4, &writes, &reads, |_| true);
}

#[test]
fn map() {
    let puts = [1, 2].map(|value| done(Op::binary(Put, 0, value)));
    let (get, remove) = (op(Get, 0), op(Remove, 0));
    let letters = [
        gives(get.clone(), 1),
        gives(get, Value::Null),
        gives(remove.clone(), 1),
        gives(remove.clone(), 2),
        (remove, None),
    ];
    every(&SpecKind::Map.into(), 4, &puts, &letters, |_| true);
}

#[test]
fn set() {
    let both = |method| [true, false].map(|answer| gives(op(method, 1), answer));
    let pending = [(op(Insert, 1), None), (op(Remove, 1), None)];
    let letters = [both(Insert), both(Remove), pending].concat();
    every(&SpecKind::Set.into(), 4, &[], &letters, |_| true);
}

#[test]
fn mutex() {
    let [lock, unlock, try_lock] = [Lock, Unlock, TryLock].map(Op::nullary);
    let letters = [
        done(lock.clone()),
        done(unlock.clone()),
        gives(try_lock, false),
        (lock, None),
        (unlock, None),
    ];
    every(&SpecKind::Mutex.into(), 4, &[], &letters, |_| true);
}

#[test]
fn snapshot() {
    let update = |index: i64| Op::binary(Update, index, 1);
    let updates = [done(update(0)), done(update(1)), (update(1), None)];
    let scans =
        [[0, 0], [0, 1], [1, 0], [1, 1]].map(|seen| gives(Op::nullary(Scan), seen.to_vec()));
    every(&Spec::new(SpecKind::Snapshot).initial(vec![0, 0]), 4, &updates, &scans, |_| true);
}

#[test]
fn priority_queue() {
    let [poll, peek] = [Poll, Peek].map(Op::nullary);
    let inserts = [done(op(Insert, 1)), done(op(Insert, 2))];
    let letters = [
        gives(poll.clone(), 1),
        gives(poll.clone(), 2),
        gives(poll.clone(), Value::Null),
        gives(peek, 2),
        (poll, None),
    ];
    let one_pending =
        |history: &[Operation]| history.iter().filter(|op| op.end.is_none()).count() < 2;
    every(&SpecKind::PriorityQueue.into(), 4, &inserts, &letters, one_pending);
}
