//! Stamps that loom sees.
//!
//! If one operation returns before another is called, loom must know: it has to try both orders,
//! and the later operation must not read what the earlier one overwrote. It must learn no more
//! than that, or a missing `Release` or `Acquire` would be hidden. So the end of an interval only
//! releases, its start only acquires, and operations that overlap are not ordered.

use std::cell::Cell;

use loom::sync::atomic::AtomicUsize;
use loom::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

pub(super) enum Clock {
    /// For each of two threads, how many intervals it has closed, as loom sees it and in fact.
    /// Two starts commute, and so do two ends, which spares loom most orders.
    Pair([(AtomicUsize, Cell<usize>); 2]),
    /// One counter, which orders every stamp.
    Shared(AtomicUsize),
}

impl Clock {
    pub(super) fn pair() -> Self {
        Self::Pair([(); 2].map(|()| {
            let closed = AtomicUsize::new(0);
            // loom lets a `SeqCst` load miss a `SeqCst` store only for an older store that is
            // weaker, as the first value is.
            closed.store(0, SeqCst);
            (closed, Cell::new(0))
        }))
    }

    pub(super) fn shared() -> Self {
        Self::Shared(AtomicUsize::new(0))
    }

    /// Makes loom try every order in which the threads begin, and orders no memory.
    pub(super) fn line_up(&self) {
        if let Self::Shared(counter) = self {
            // Relaxed: it pairs with nothing.
            counter.fetch_add(1, Relaxed);
        }
    }

    /// Starts an interval of the thread at `place`, and says whether it acquired every end so far.
    #[must_use]
    pub(super) fn open(&self, place: usize) -> bool {
        match self {
            // Pairs with the other thread's store in `close`.
            Self::Pair(pair) => pair[1 - place].0.load(SeqCst) == pair[1 - place].1.get(),
            Self::Shared(counter) => {
                // Pairs with every earlier `close`, whose release sequences it continues.
                counter.fetch_add(1, Acquire);
                true
            }
        }
    }

    /// Ends an interval of the thread at `place`. It pairs with every later [`open`](Self::open).
    pub(super) fn close(&self, place: usize) {
        match self {
            Self::Pair(pair) => {
                let (seen, closed) = &pair[place];
                seen.store(closed.get() + 1, SeqCst);
                closed.set(closed.get() + 1);
            }
            Self::Shared(counter) => _ = counter.fetch_add(1, Release),
        }
    }
}
