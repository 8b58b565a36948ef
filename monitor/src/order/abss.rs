//! AbsS, the stack whose values are ordered only as their pushes were in real time.
//!
//! After Bouajjani, Emmi, Enea and Mutluergil, "Proving Linearizability Using Forward Simulations"
//! (CAV 2017), with a stronger guard: theirs is necessary but not sufficient.
//!
//! A history is linearizable unless some stretch of overlapping covers has no possible bottom: no
//! value pushed by its start and popped after its end. A value whose pop has returned cannot be
//! the bottom of a stretch that reaches the present, so such values merge into blocks. The guard
//! is then that, whenever a pop returns, everything pushed after the start of its block has been
//! popped at some instant between the block's end and now.

use super::ledger::Ledger;
use super::values::Slot;
use crate::{Stamp, Window};

/// A block that holds a value which only a pending pop can have taken. Its true end is unknown.
#[derive(Clone, Copy, Debug)]
struct Unsettled {
    start: Stamp,
    /// It ends here at the latest.
    reach: Stamp,
}

#[derive(Clone, Default)]
pub(super) struct AbsS {
    unsettled: Vec<Unsettled>,
}

fn settle(ledger: &mut Ledger, block: Window, culprit: Slot) -> Option<Unsettled> {
    let gap = Window { from: block.to, to: ledger.values[culprit].remove.to };
    let reach = ledger.require_gap(Some(block.from), gap, culprit)?;
    Some(Unsettled { start: block.from, reach })
}

impl AbsS {
    /// The pop of a value whose cover is in no block yet has returned. `alone` says that no other
    /// pop with a known result is in flight.
    #[inline(always)]
    pub(super) fn popped(&mut self, ledger: &mut Ledger, slot: Slot, alone: bool) {
        let cover = ledger.values[slot].cover();
        // The usual case: nothing lies in the cover, and nothing ever will.
        let is_idle = alone && self.unsettled.is_empty() && ledger.is_quiet_after(cover.from);
        if !is_idle && cover.has_inside() {
            self.guard(ledger, slot);
        }
    }

    fn guard(&mut self, ledger: &mut Ledger, slot: Slot) {
        let block = ledger.blocks.add(&mut ledger.values, slot);
        let own = settle(ledger, block, slot);
        if !self.unsettled.is_empty() {
            self.revisit(ledger, block, slot);
        }
        self.unsettled.extend(own);
    }

    /// Checks again each earlier block that may run on into `block`.
    fn revisit(&mut self, ledger: &mut Ledger, block: Window, culprit: Slot) {
        self.unsettled.retain_mut(|earlier| {
            if earlier.reach <= block.from || earlier.start >= block.to {
                return true;
            }
            let own = ledger.blocks.starting_at(earlier.start).filter(|own| own.from != block.from);
            own.and_then(|own| settle(ledger, own, culprit)).map(|new| *earlier = new).is_some()
        });
    }

    /// Forgets the unsettled blocks that `ledger` has dropped.
    pub(super) fn tidy(&mut self, ledger: &Ledger) {
        self.unsettled.retain(|block| ledger.blocks.starting_at(block.start).is_some());
    }
}
