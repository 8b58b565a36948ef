//! A bounded look-ahead that puts nearly sorted operations in order of call.
//!
//! Operations gather at the *top*. Now and then most of them are sorted into a bucket, which waits
//! its turn and then leaves whole. So an operation is moved once, unless it comes so late that it
//! must be put into a waiting bucket.

use std::collections::VecDeque;
use std::mem;

use crate::{Operation, Stamp};

/// A number of operations, and the bytes of text that they came from.
type Size = (usize, u64);

/// How much may wait in buckets.
const SPAN: Size = (32 << 10, 4 << 20);
/// How much gathers at the top before a bucket is made.
const GATHERED: Size = (512, 256 << 10);
/// One in so many operations stays at the top, for those still to come to be sorted among.
const STAYING: usize = 12;
/// Sorting by insertion gives up after this many moves an operation.
const MOVES: usize = 24;

struct Bucket {
    operations: Vec<Operation>,
    text: u64,
    /// The latest call in it. No later bucket has an earlier one.
    last: Stamp,
    sorted: bool,
}

#[derive(Default)]
pub(super) struct Window {
    /// Readers add to this, and then call [`admit`](Self::admit).
    pub top: Vec<Operation>,
    top_text: u64,
    buckets: VecDeque<Bucket>,
    waiting: Size,
    /// The call of the last operation to leave.
    horizon: Stamp,
    sorter: Sorter,
    /// Empty vectors, kept for their room.
    spare: Vec<Vec<Operation>>,
}

impl Window {
    /// Takes in `top[first..]`, each of which was about `text` bytes long. Those that come too late
    /// move to `late`.
    pub fn admit(&mut self, first: usize, text: u64, late: &mut Vec<Operation>) {
        let floor = self.buckets.back().map_or(self.horizon, |bucket| bucket.last);
        for operation in self.top.extract_if(first.., |operation| operation.call < floor) {
            if operation.call < self.horizon {
                late.push(operation);
                continue;
            }
            let index = self.buckets.partition_point(|bucket| bucket.last <= operation.call);
            let bucket = &mut self.buckets[index];
            bucket.operations.push(operation);
            (bucket.text, bucket.sorted) = (bucket.text + text, false);
            self.waiting = (self.waiting.0 + 1, self.waiting.1 + text);
        }
        self.top_text += (self.top.len() - first) as u64 * text;
        if self.top.len() >= GATHERED.0 || self.top_text >= GATHERED.1 {
            self.seal(self.top.len() / STAYING);
        }
    }

    /// Makes a bucket of the top, but for its `staying` latest operations.
    fn seal(&mut self, staying: usize) {
        let (len, mut operations) = (self.top.len(), self.spare.pop().unwrap_or_default());
        self.sorter.sort(&mut self.top, &mut operations);
        self.top.extend(operations.drain(len - staying..));
        let Some(last) = operations.last().map(|operation| operation.call) else { return };
        let text = self.top_text * operations.len() as u64 / len as u64;
        self.top_text -= text;
        self.waiting = (self.waiting.0 + operations.len(), self.waiting.1 + text);
        self.buckets.push_back(Bucket { operations, text, last, sorted: true });
    }

    /// Moves the earliest operations to the empty `out`, if the window is over its span or the
    /// input has `ended`. Says whether it did.
    pub fn release(&mut self, ended: bool, out: &mut Vec<Operation>) -> bool {
        if ended && self.buckets.is_empty() {
            self.seal(0);
        }
        let due = ended || self.waiting.0 > SPAN.0 || self.waiting.1 > SPAN.1;
        let Some(bucket) = self.buckets.pop_front_if(|_| due) else { return false };
        let Bucket { mut operations, text, last, sorted } = bucket;
        self.waiting = (self.waiting.0 - operations.len(), self.waiting.1 - text);
        self.horizon = last;
        if sorted {
            mem::swap(out, &mut operations);
        } else {
            self.sorter.sort(&mut operations, out);
        }
        // A vector that a flood of late operations has stretched would keep its room for good.
        if operations.capacity() <= 4 * GATHERED.0 {
            self.spare.push(operations);
        }
        true
    }
}

/// Sorts calls and indices, which are far smaller than the operations that they stand for.
#[derive(Default)]
struct Sorter {
    keys: Vec<(Stamp, usize)>,
}

impl Sorter {
    /// Moves all of `operations` to `out`, in order of call.
    fn sort(&mut self, operations: &mut Vec<Operation>, out: &mut Vec<Operation>) {
        self.keys.clear();
        self.keys.extend(operations.iter().map(|operation| operation.call).zip(0..));
        sort_nearly_sorted(&mut self.keys);
        out.reserve_exact(operations.len());
        // SAFETY: a length of zero is always valid. It hands the operations over to the line below.
        unsafe { operations.set_len(0) };
        let slots = operations.spare_capacity_mut();
        // SAFETY: sorting only permutes the keys, so they name each slot that held an operation
        // exactly once, and the vector no longer owns any of them.
        out.extend(self.keys.iter().map(|key| unsafe { slots[key.1].assume_init_read() }));
    }
}

fn sort_nearly_sorted(keys: &mut [(Stamp, usize)]) {
    let mut moves = 0;
    for next in 1..keys.len() {
        let (key, mut index) = (keys[next], next);
        if keys[next - 1].0 <= key.0 {
            continue;
        }
        while index > 0 && keys[index - 1].0 > key.0 {
            keys[index] = keys[index - 1];
            index -= 1;
        }
        keys[index] = key;
        moves += next - index;
        if moves > MOVES * keys.len() {
            return keys.sort_unstable();
        }
    }
}
