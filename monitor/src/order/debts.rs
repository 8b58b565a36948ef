//! Results that are legal only if pending removes took certain values.
//!
//! Such a result leaves a *debt*. The history is linearizable exactly while the pending removes
//! can be shared out so that every debt is paid, so a verdict waits for a pending remove only if
//! that remove could change it.

use rustc_hash::FxHashMap;

use super::transfer::Transfer;
use super::values::{Slot, Values};
use crate::{Stamp, ViolationKind};

/// How many ways of paying the search tries before it gives up.
const SEARCH_BUDGET: u32 = 100_000;

/// A result that no order explains, with operations enough to prove it.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub kind: ViolationKind,
    pub culprit: Transfer,
    pub proof: Vec<Transfer>,
}

/// One way to pay a debt: its first `count` values are taken by removes called by `by`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chance {
    pub by: Stamp,
    pub count: usize,
}

#[derive(Clone, Debug)]
pub(super) struct Debt {
    /// Values that no remove is known to take.
    pub values: Vec<Slot>,
    /// In order of time, and so of size. One of them must come true.
    pub chances: Vec<Chance>,
    /// What is wrong if none does. It lacks the operations on `values`.
    pub fault: Fault,
}

impl Debt {
    fn is_for_empty(&self) -> bool {
        self.fault.kind == ViolationKind::WrongEmpty
    }
}

/// By when each value must have been taken.
type Deadlines = FxHashMap<Slot, Stamp>;

fn demand(deadlines: &mut Deadlines, values: &[Slot], by: Stamp) {
    for slot in values {
        deadlines.entry(*slot).and_modify(|old| *old = by.min(*old)).or_insert(by);
    }
}

/// Whether removes called at the sorted `calls` can meet the deadlines: earliest to earliest.
fn can_meet(deadlines: &Deadlines, calls: &[Transfer]) -> bool {
    let mut sorted: Vec<Stamp> = deadlines.values().copied().collect();
    sorted.sort_unstable();
    sorted.len() <= calls.len() && sorted.iter().zip(calls).all(|(by, call)| call.span.from <= *by)
}

/// Whether the debts can all be paid, or `None` if the budget ran out first.
fn payable<'a>(debts: impl Iterator<Item = &'a Debt>, calls: &[Transfer]) -> Option<bool> {
    let (forced, free): (Vec<_>, Vec<_>) = debts.partition(|debt| debt.chances.len() == 1);
    let mut deadlines = Deadlines::default();
    for Debt { values, chances, .. } in forced {
        demand(&mut deadlines, &values[..chances[0].count], chances[0].by);
    }
    let mut todo = vec![(0, deadlines)];
    for _ in 0..SEARCH_BUDGET {
        let Some((paid, deadlines)) = todo.pop() else { return Some(false) };
        if !can_meet(&deadlines, calls) {
            continue;
        }
        let Some(debt) = free.get(paid) else { return Some(true) };
        for chance in debt.chances.iter().rev() {
            let mut deadlines = deadlines.clone();
            demand(&mut deadlines, &debt.values[..chance.count], chance.by);
            todo.push((paid + 1, deadlines));
        }
    }
    None
}

#[derive(Clone, Default)]
pub(super) struct Debts {
    debts: Vec<Debt>,
    /// What the debts demand whichever chances come true.
    certain: Deadlines,
    /// The same without the debts of empty results, which may be excused later.
    certain_by_order: Deadlines,
    /// Whether the last audit ran out of budget.
    pub undecided: bool,
}

impl Debts {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.debts.is_empty()
    }

    pub(super) fn add(&mut self, debt: Debt) {
        self.debts.push(debt);
        self.recount();
    }

    /// Whether older debts already demand that `values` are taken by `by`. This is what keeps
    /// memory flat while a remove stays blocked.
    pub(super) fn imply(&self, kind: ViolationKind, values: &[Slot], by: Stamp) -> bool {
        let certain = match kind {
            ViolationKind::WrongEmpty => &self.certain,
            _ => &self.certain_by_order,
        };
        values.iter().all(|slot| certain.get(slot).is_some_and(|deadline| *deadline <= by))
    }

    /// Takes in that a value's remove is now known. Says whether any debt named the value.
    pub(super) fn claim(&mut self, values: &Values, slot: Slot) -> bool {
        let mut named = false;
        self.debts.retain_mut(|debt| {
            let Some(index) = debt.values.iter().position(|owed| *owed == slot) else {
                return true;
            };
            named = true;
            debt.values.remove(index);
            debt.fault.proof.extend(values.transfers(slot));
            debt.chances.retain_mut(|chance| {
                let needs_it = index < chance.count;
                chance.count -= usize::from(needs_it);
                !needs_it || values[slot].remove.from <= chance.by
            });
            debt.chances.iter().all(|chance| chance.count > 0)
        });
        if named {
            self.recount();
        }
        named
    }

    pub(super) fn excuse_empties(&mut self) {
        self.debts.retain(|debt| !debt.is_for_empty());
        self.recount();
    }

    fn recount(&mut self) {
        self.certain.clear();
        self.certain_by_order.clear();
        for debt in &self.debts {
            let (Some(least), Some(latest)) = (debt.chances.first(), debt.chances.last()) else {
                continue;
            };
            demand(&mut self.certain, &debt.values[..least.count], latest.by);
            if !debt.is_for_empty() {
                demand(&mut self.certain_by_order, &debt.values[..least.count], latest.by);
            }
        }
    }

    /// The fault, if `pending`, the pending removes in order of call, cannot pay every debt.
    pub(super) fn audit(&mut self, values: &Values, pending: &[Transfer]) -> Option<Fault> {
        let of_order = || self.debts.iter().filter(|debt| !debt.is_for_empty());
        let all = payable(self.debts.iter(), pending);
        self.undecided = all.is_none();
        let hopeless = |debt: &&Debt| debt.chances.is_empty();
        let involved: Vec<&Debt> = match self.debts.iter().find(hopeless) {
            Some(debt) => vec![debt],
            None if all != Some(false) => return None,
            None if payable(of_order(), pending) == Some(false) => of_order().collect(),
            None => self.debts.iter().collect(),
        };
        let blamed = involved.iter().rfind(|debt| debt.is_for_empty()).or(involved.last())?;
        let mut proof = Vec::new();
        for debt in &involved {
            proof.extend(debt.fault.proof.iter().chain([&debt.fault.culprit]));
            proof.extend(debt.values.iter().flat_map(|slot| values.transfers(*slot)));
        }
        Some(Fault { proof, ..blamed.fault.clone() })
    }

    /// The operations that the debts remember.
    pub(super) fn transfers(&self) -> impl Iterator<Item = &Transfer> {
        self.debts.iter().flat_map(|debt| debt.fault.proof.iter().chain([&debt.fault.culprit]))
    }
}
