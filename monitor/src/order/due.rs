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

    /// Whether this is [`Dues::NONE`]. Asking one word avoids a wide load after two narrow stores.
    #[inline]
    fn is_none(self) -> bool {
        self.0 as u64 == u64::MAX
    }

    #[inline]
    pub(super) fn slot(self) -> Slot {
        Slot(self.0 as u32)
    }
}

/// A heap whose two least entries are kept apart, so that two threads never touch it.
#[derive(Clone)]
pub(super) struct Dues {
    first: Due,
    second: Due,
    rest: BinaryHeap<Reverse<Due>>,
}

impl Default for Dues {
    fn default() -> Self {
        Self { first: Self::NONE, second: Self::NONE, rest: BinaryHeap::new() }
    }
}

impl Dues {
    const NONE: Due = Due(u128::MAX);

    #[inline(always)]
    pub(super) fn push(&mut self, due: Due) {
        let later = due.max(self.first);
        self.first = due.min(self.first);
        if !self.second.is_none() {
            self.rest.push(Reverse(later.max(self.second)));
        }
        self.second = later.min(self.second);
    }

    /// Whether every return lies after `stamp`.
    #[inline(always)]
    pub(super) fn all_after(&self, stamp: Stamp) -> bool {
        stamp < self.first.at()
    }

    /// The first return, if it is before `horizon` or there is no horizon.
    #[inline(always)]
    pub(super) fn pop_before(&mut self, horizon: Option<Stamp>) -> Option<Due> {
        let first = self.first;
        if horizon.map_or(first.is_none(), |horizon| first.at() >= horizon) {
            return None;
        }
        self.first = self.second;
        self.second = self.rest.pop().map_or(Self::NONE, |due| due.0);
        Some(first)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Due> {
        let least = [self.first, self.second].into_iter().filter(|due| !due.is_none());
        least.chain(self.rest.iter().map(|due| due.0))
    }

    pub(super) fn len(&self) -> usize {
        self.rest.len() + usize::from(!self.first.is_none()) + usize::from(!self.second.is_none())
    }
}
