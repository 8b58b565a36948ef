//! A bounded look-ahead that puts nearly sorted operations in order of call.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::{Operation, Stamp};

/// The window holds at most this many operations, and those of this many bytes of text.
const SPAN: (usize, u64) = (32 << 10, 4 << 20);
/// An operation that belongs further than this from the end goes to the heap.
const REACH: usize = 96;

/// An operation's call, and the slot that holds it. Only these are moved while sorting.
type Key = (Stamp, usize);

#[derive(Default)]
pub(super) struct Window {
    slots: Vec<Option<Operation>>,
    free: Vec<usize>,
    /// From `first` on, keys in order of call.
    sorted: Vec<Key>,
    first: usize,
    stragglers: BinaryHeap<Reverse<Key>>,
    /// The operations and bytes of each batch that counts as inside, and their sums.
    batches: VecDeque<(usize, u64)>,
    inside: (usize, u64),
    /// The call of the last operation to leave.
    horizon: Stamp,
}

impl Window {
    /// Takes a batch that was `text` bytes long, leaving in it the operations that come too late.
    pub fn admit(&mut self, batch: &mut Vec<Operation>, text: u64) {
        if self.first > self.sorted.len() / 2 {
            self.sorted.drain(..self.first);
            self.first = 0;
        }
        let (mut late, offered) = (Vec::new(), batch.len());
        for operation in batch.drain(..) {
            if operation.call < self.horizon {
                late.push(operation)
            } else {
                self.insert(operation)
            }
        }
        let count = offered - late.len();
        if count > 0 {
            self.batches.push_back((count, text));
            self.inside = (self.inside.0 + count, self.inside.1 + text);
        }
        batch.append(&mut late);
    }

    #[inline(always)]
    fn insert(&mut self, operation: Operation) {
        let call = operation.call;
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot].get_or_insert(operation);
        let near = self.sorted.len().saturating_sub(REACH).max(self.first);
        if near > self.first && self.sorted[near - 1].0 > call {
            return self.stragglers.push(Reverse((call, slot)));
        }
        self.sorted.push((call, slot));
        let keys = &mut self.sorted[near..];
        let mut index = keys.len() - 1;
        while index > 0 && keys[index - 1].0 > call {
            keys[index] = keys[index - 1];
            index -= 1;
        }
        keys[index] = (call, slot);
    }

    /// Moves the earliest operations to `out`, a batch's worth, if the window is over its span or
    /// the input has `ended`. Says whether it did.
    pub fn release(&mut self, ended: bool, out: &mut Vec<Operation>) -> bool {
        let due = ended || self.inside.0 > SPAN.0 || self.inside.1 > SPAN.1;
        let Some((count, text)) = self.batches.pop_front_if(|_| due) else { return false };
        self.inside = (self.inside.0 - count, self.inside.1 - text);
        out.extend((0..count).map(|_| {
            let (call, slot) = self.earliest();
            self.horizon = call;
            self.free.push(slot);
            self.slots[slot].take().expect("a key names a full slot")
        }));
        true
    }

    #[inline(always)]
    fn earliest(&mut self) -> Key {
        match (self.sorted.get(self.first), self.stragglers.peek()) {
            (Some(&key), straggler) if straggler.is_none_or(|other| key.0 <= other.0.0) => {
                self.first += 1;
                key
            }
            _ => self.stragglers.pop().expect("the batches count the keys").0,
        }
    }
}
