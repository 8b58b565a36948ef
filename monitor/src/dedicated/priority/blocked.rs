//! An operation that never saw its way free. Pending polls may have taken what was in the way.

use super::super::monitor::{Step, Stop};
use super::super::slots::Slot;
use super::super::trace::bytes;
use super::life::{Life, Stage, compare};
use super::queue::Queue;
use crate::{Operation, Stamp, Value, Window};

/// A value that some pending poll must have taken.
#[derive(Clone, Copy, Debug)]
pub(super) struct Debt {
    pub slot: Slot,
    /// The poll was called by then.
    by: Stamp,
    /// The index in [`Debts::causes`] of the operation that first needed it gone.
    pub cause: usize,
}

/// What is laid at the door of pending polls.
#[derive(Clone, Debug, Default)]
pub(super) struct Debts {
    /// The pending polls, in order of call.
    pub polls: Vec<Operation>,
    pub taken: Vec<Debt>,
    /// The operations that are legal only thanks to them.
    pub causes: Vec<Operation>,
    /// The cited values that have left.
    pub cited: Vec<Life>,
    /// Whether some cause could also have been excused by other polls at a later instant.
    pub guessed: bool,
}

impl Debts {
    pub fn memory(&self) -> usize {
        bytes(&self.polls) + bytes(&self.taken) + bytes(&self.causes) + bytes(&self.cited)
    }

    /// Whether each debt has a poll of its own that was called in time.
    fn can_pay(&self, debts: &[Debt]) -> bool {
        let mut deadlines: Vec<Stamp> = debts.iter().map(|debt| debt.by).collect();
        deadlines.sort_unstable();
        debts.len() <= self.polls.len()
            && deadlines.iter().zip(&self.polls).all(|(&by, poll)| poll.call <= by)
    }
}

/// A span in which a greater value was certainly present, ends excluded.
struct Cover<'a> {
    since: Stamp,
    /// `None` if it has no end.
    until: Option<Stamp>,
    /// `None` if the value has left.
    slot: Option<Slot>,
    life: &'a Life,
}

/// The instants of a window at which an operation could be placed, and the fewest covers that rule
/// out the others. Of the free instants between two of the `calls`, only the first is worth having.
fn search<'a, 'b>(
    covers: &'b [Cover<'a>],
    window: Window,
    mut calls: impl Iterator<Item = Stamp>,
) -> (Vec<Stamp>, Vec<&'b Cover<'a>>) {
    let (mut instants, mut chain) = (Vec::new(), Vec::new());
    let (mut next, mut covers) = (Some(window.from), covers);
    while let Some(at) = next.filter(|&at| at <= window.to) {
        let (begun, later) = covers.split_at(covers.partition_point(|cover| cover.since < at));
        covers = later;
        let longest = begun.iter().max_by_key(|cover| (cover.until.is_none(), cover.until));
        if let Some(cover) = longest.filter(|cover| cover.until.is_none_or(|until| until > at)) {
            chain.push(cover);
            next = cover.until;
        } else {
            instants.push(at);
            next = calls.find(|&call| call > at);
        }
    }
    (instants, chain)
}

impl Queue {
    /// The covers that overlap `window`, of values that are `greater`, in order of their starts.
    fn covers(&self, greater: impl Fn(&Value) -> bool, window: Window) -> Vec<Cover<'_>> {
        let here = self.lives.iter().map(|(slot, life)| (Some(slot), life));
        let lives = here.chain(self.gone.iter().map(|(_, life)| (None, life)));
        let mut covers = Vec::new();
        for (slot, life) in lives.filter(|(_, life)| greater(&life.value)) {
            let can_leave = life.stage != Stage::Held || !self.debts.polls.is_empty();
            let until = can_leave.then_some(life.until);
            if let Some(since) = life.since
                && until.is_none_or(|until| until > window.from)
            {
                covers.push(Cover { since, until, slot, life });
            }
        }
        covers.sort_by_key(|cover| cover.since);
        covers
    }

    /// The debts there would be if the `blockers`, in order of their covers, were gone at `at`.
    fn debts_at(&self, at: Stamp, blockers: &[Slot]) -> Vec<Debt> {
        let mut debts = self.debts.taken.clone();
        for &slot in blockers.iter().take_while(|&&slot| self.lives[slot].since < Some(at)) {
            match debts.iter_mut().find(|debt| debt.slot == slot) {
                Some(debt) => debt.by = debt.by.min(at),
                None => debts.push(Debt { slot, by: at, cause: self.debts.causes.len() }),
            }
        }
        debts
    }

    /// Finds an instant for a poll or peek of the value at `slot`, or for an empty result, at which
    /// pending polls can have taken every greater value. It takes the earliest, which needs fewest.
    #[cold]
    pub(super) fn unblock(&mut self, slot: Option<Slot>, op: &Operation, window: Window) -> Step {
        let own = slot.map(|slot| &self.lives[slot]);
        let window =
            Window { from: own.map_or(window.from, |l| l.added.max(window.from)), ..window };
        let greater = |value: &Value| own.is_none_or(|own| compare(value, &own.value).is_gt());
        let covers = self.covers(greater, window);
        let (instants, chain) = search(&covers, window, self.debts.polls.iter().map(|op| op.call));
        let Some(&last) = instants.last() else {
            let chain: Vec<&Life> = chain.iter().map(|cover| cover.life).collect();
            return Err(self.explain_blocked(op, own, &chain).into());
        };

        let blocks = |life: &Life| {
            matches!(life.stage, Stage::Held | Stage::Taken)
                && life.since.is_some_and(|since| since < last)
                && greater(&life.value)
        };
        let mut blockers: Vec<Slot> =
            self.lives.iter().filter(|(_, life)| blocks(life)).map(|(slot, _)| slot).collect();
        blockers.sort_by_key(|&slot| self.lives[slot].since);
        blockers.truncate(self.debts.polls.len() + 1);
        let mut options = instants.iter().map(|&at| (at, self.debts_at(at, &blockers)));
        let choice = options.find(|(_, debts)| self.debts.can_pay(debts));

        let gone = chain.iter().filter(|cover| cover.slot.is_none() && !cover.life.cited);
        let gone: Vec<Life> = gone.map(|cover| cover.life.clone()).collect();
        let here: Vec<Slot> = chain.iter().filter_map(|cover| cover.slot).chain(slot).collect();
        self.debts.cited.extend(gone);
        here.iter().chain(&blockers).for_each(|&slot| self.lives[slot].cited = true);
        let Some((at, debts)) = choice else {
            return Err(if self.debts.guessed {
                Stop::Unsupported
            } else {
                self.explain_debts(op, None)
            });
        };

        let is_same = debts.iter().map(|new| new.by).eq(self.debts.taken.iter().map(|old| old.by));
        self.debts.guessed |= at < last && !is_same;
        self.debts.causes.push(op.clone());
        for slot in debts[self.debts.taken.len()..].iter().map(|debt| debt.slot) {
            self.lives[slot].stage = Stage::Taken;
            self.lives[slot].free_at = Some(window.to);
        }
        if let Some(slot) = slot {
            self.lives[slot].free_at = Some(at);
        }
        self.debts.taken = debts;
        self.settle(window.to);
        Ok(())
    }
}
