//! The returns that are known and still ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::values::Slot;
use crate::Stamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    Added,
    Removed,
    Empty,
}

/// Packed into one integer, so that the heap compares two without a branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Due(u128);

impl Due {
    #[inline]
    pub(super) fn new(at: Stamp, event: Event, slot: Slot) -> Self {
        Self(u128::from(at.0) << 64 | (event as u128) << 32 | u128::from(slot.0))
    }

    #[inline]
    pub(super) fn at(self) -> Stamp {
        Stamp((self.0 >> 64) as u64)
    }

    #[inline]
    pub(super) fn event(self) -> Event {
        match (self.0 >> 32) as u32 {
            0 => Event::Added,
            1 => Event::Removed,
            _ => Event::Empty,
        }
    }

    #[inline]
    pub(super) fn slot(self) -> Slot {
        Slot(self.0 as u32)
    }
}

/// A heap whose least entry is kept apart, so that operations which do not overlap never touch it.
#[derive(Clone)]
pub(super) struct Dues {
    first: Due,
    rest: BinaryHeap<Reverse<Due>>,
}

impl Default for Dues {
    fn default() -> Self {
        Self { first: Self::NONE, rest: BinaryHeap::new() }
    }
}

impl Dues {
    const NONE: Due = Due(u128::MAX);

    #[inline(always)]
    pub(super) fn push(&mut self, due: Due) {
        let later = due.max(self.first);
        self.first = due.min(self.first);
        if later != Self::NONE {
            self.rest.push(Reverse(later));
        }
    }

    /// The first return, if it is before `horizon` or there is no horizon.
    #[inline(always)]
    pub(super) fn pop_before(&mut self, horizon: Option<Stamp>) -> Option<Due> {
        let first = self.first;
        if horizon.map_or(first == Self::NONE, |horizon| first.at() >= horizon) {
            return None;
        }
        self.first = self.rest.pop().map_or(Self::NONE, |due| due.0);
        Some(first)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Due> {
        let first = Some(self.first).filter(|first| *first != Self::NONE);
        first.into_iter().chain(self.rest.iter().map(|due| due.0))
    }

    pub(super) fn len(&self) -> usize {
        self.rest.len() + usize::from(self.first != Self::NONE)
    }
}
