//! Which writes a witness can do without, for objects whose writes overwrite each other.

use crate::tracker::model::{Group, return_of};
use crate::{Operation, Stamp};

/// A write with more dependants than this stays, until some of them have gone.
const MAX_GROUP: usize = 48;

/// Each of `writes`, with every operation that may depend on it, directly or not.
///
/// An operation may depend on a write that it `accepts`, unless the write was called after it had
/// returned, or something that `hides` the write lies wholly between the two.
pub(super) fn droppable(
    history: &[Operation],
    writes: impl Fn(usize) -> bool,
    hides: impl Fn(usize, usize) -> bool,
    accepts: impl Fn(usize, usize) -> bool,
) -> Vec<Group> {
    let latest_return = history.iter().scan(Stamp(0), |latest, operation| {
        *latest = return_of(operation).max(*latest);
        Some(*latest)
    });
    let latest_return: Vec<Stamp> = latest_return.collect();
    let dependants_of = |write: usize| {
        let (call, end) = (history[write].call, return_of(&history[write]));
        let mut hidden_from = Stamp::MAX;
        let mut dependants = Group::new();
        let first = latest_return.partition_point(|latest| *latest < call);
        for (at, other) in history.iter().enumerate().skip(first) {
            if other.call > hidden_from || dependants.len() > MAX_GROUP {
                break;
            }
            if other.call > end && hides(at, write) {
                hidden_from = hidden_from.min(return_of(other));
            }
            if at != write && return_of(other) >= call && accepts(at, write) {
                dependants.push(at);
            }
        }
        dependants
    };
    let direct =
        (0..history.len()).map(|at| if writes(at) { dependants_of(at) } else { Group::new() });
    let direct: Vec<Group> = direct.collect();
    let closure = |write: usize| {
        let mut group = Group::from_slice(&[write]);
        for next in 0..MAX_GROUP {
            let Some(&member) = group.get(next) else { return Some(group) };
            for dependant in &direct[member] {
                if !group.contains(dependant) {
                    group.push(*dependant);
                }
            }
        }
        None
    };
    let mut groups: Vec<Group> =
        (0..history.len()).filter(|&at| writes(at)).filter_map(closure).collect();
    // Writes that nothing depends on are the likeliest to go.
    groups.sort_by_key(|group| group.len() > 1);
    groups
}
