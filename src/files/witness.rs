//! Improves a witness with what only a file can give.

use std::ops::ControlFlow;

use super::error::Fault;
use super::formats::signature;
use super::pass::Consume;
use super::ties::Instants;
use crate::{Method, Operation, Outcome, Spec, Stamp, ThreadId, Value, Violation, ViolationKind};

/// A value that was added and removed more often than this keeps the engine's witness.
const MOST: usize = 64;

/// Whether `operation` took `value` out of a collection.
fn removes(operation: &Operation, value: &Value) -> bool {
    let method = operation.op.method();
    let takes =
        method == Method::ForceEnqueue || (method.may_find_empty() && method != Method::Peek);
    takes && matches!(operation.outcome(), Some(Outcome::Value(result)) if result == value)
}

/// An engine forgets a value once it is removed, and then cannot tell a second removal from that
/// of a value never added. One more `pass` finds the add and the first removal, if there are any.
pub(super) fn complete(
    violation: &mut Violation,
    spec: &Spec,
    pass: impl FnOnce(Consume<'_>) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let unsure = violation.kind == ViolationKind::NeverAdded
        || (violation.kind == ViolationKind::RemovedTwice && violation.partial);
    let Some(culprit) = violation.witness.get(violation.culprit).filter(|_| unsure).cloned() else {
        return Ok(());
    };
    let (Some(Outcome::Value(value)), Some(end)) = (culprit.outcome(), &culprit.end) else {
        return Ok(());
    };
    if !removes(&culprit, value) {
        return Ok(());
    }
    let adds = |operation: &Operation| {
        signature::adds(spec.kind, operation.op.method())
            && operation.op.arg() == value
            && !matches!(operation.outcome(), Some(Outcome::Full | Outcome::Closed))
    };
    let returned = |operation: &Operation| operation.end.as_ref().map_or(Stamp::MAX, |end| end.at);
    let (mut found, mut until) = (Vec::new(), end.at);
    pass(&mut |batch| {
        batch.drain(..).try_for_each(|operation| {
            if operation.call > until || found.len() > MOST {
                return ControlFlow::Break(());
            }
            if removes(&operation, value) {
                // An add that is called before this returns could serve it.
                until = until.max(returned(&operation));
                found.push(operation);
            } else if adds(&operation) {
                found.push(operation);
            }
            ControlFlow::Continue(())
        })
    })?;
    let complete = found.len() <= MOST;
    let count = |by: Stamp| {
        let added = found.iter().filter(|other| adds(other) && other.call <= by);
        let removed = found.iter().filter(|other| removes(other, value) && returned(other) <= by);
        (added.count(), removed.count())
    };
    let returns = found.iter().filter(|other| removes(other, value)).map(returned);
    let Some(by) = returns.filter(|&by| by >= end.at && count(by).1 > count(by).0).min() else {
        return Ok(());
    };
    let (added, removed) = count(by);
    found.retain(|other| if adds(other) { other.call <= by } else { returned(other) <= by });
    let index = found.iter().rposition(|operation| *operation == culprit);
    let shown = signature::shown(value).replace('`', "");
    match index {
        Some(index) if added > 0 && complete => {
            let times = |count| match count {
                1 => "once".to_owned(),
                2 => "twice".to_owned(),
                _ => format!("{count} times"),
            };
            violation.kind = ViolationKind::RemovedTwice;
            violation.why =
                format!("{shown} was added {} but removed {}.", times(added), times(removed));
            (violation.witness, violation.culprit) = (found, index);
        }
        Some(_) if added == 0 && violation.partial => {
            violation.kind = ViolationKind::NeverAdded;
            violation.why = format!("{shown} was removed, but had not been added.");
            (violation.witness, violation.culprit) = (vec![culprit], 0);
        }
        _ => return Ok(()),
    }
    violation.partial = false;
    Ok(())
}

/// Puts a violation in a fastlin file back in the file's terms: its own stamps, and no threads.
pub(super) fn restore(violation: &mut Violation, instants: &Instants) {
    spread_over_threads(&mut violation.witness);
    instants.restore(&mut violation.witness);
    for line in &mut violation.state {
        *line = instants.restore_spans(&line.replace(" by thread 0", ""));
    }
}

/// Gives operations as few threads as keep them from overlapping.
fn spread_over_threads(by_call: &mut [Operation]) {
    let mut busy_until: Vec<Stamp> = Vec::new();
    for operation in by_call {
        let free = busy_until.iter().position(|&until| until < operation.call);
        let thread = free.unwrap_or(busy_until.len());
        busy_until.resize(busy_until.len().max(thread + 1), Stamp::MAX);
        busy_until[thread] = operation.end.as_ref().map_or(Stamp::MAX, |end| end.at);
        operation.thread = ThreadId(thread as u64);
    }
}
