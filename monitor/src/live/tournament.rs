//! Finds the earliest of several streams, in a logarithmic number of steps with no branch.

use crate::Stamp;

/// A stamp above a stream's index, so that one comparison orders both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    const EXHAUSTED: Self = Self(u128::MAX);
}

#[derive(Default)]
pub(super) struct Tournament {
    /// A complete binary tree from index 1, with a leaf for each stream.
    tree: Vec<Entry>,
}

impl Tournament {
    /// Starts again with `streams` exhausted streams.
    pub(super) fn reset(&mut self, streams: usize) {
        self.tree.clear();
        self.tree.resize(2 * streams.next_power_of_two(), Entry::EXHAUSTED);
    }

    /// Sets the next stamp of a stream.
    #[inline(always)]
    pub(super) fn set(&mut self, stream: usize, next: Option<Stamp>) {
        let entry = |stamp: Stamp| Entry(u128::from(stamp.0) << 64 | stream as u128);
        let mut winner = next.map_or(Entry::EXHAUSTED, entry);
        let mut node = self.tree.len() / 2 + stream;
        while node > 1 {
            self.tree[node] = winner;
            let rival = self.tree[node ^ 1];
            winner = std::hint::select_unpredictable(rival < winner, rival, winner);
            node /= 2;
        }
        self.tree[1] = winner;
    }

    /// The stream with the earliest stamp, and that stamp.
    #[inline(always)]
    pub(super) fn winner(&self) -> Option<(usize, Stamp)> {
        let winner = self.tree[1];
        (winner != Entry::EXHAUSTED)
            .then_some((winner.0 as u64 as usize, Stamp((winner.0 >> 64) as u64)))
    }
}
