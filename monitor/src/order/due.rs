//! A return that is known and still ahead.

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
