//! What the application's threads and the monitor thread share about one object.

use std::hash::BuildHasher;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

use crossbeam_utils::CachePadded;
use parking_lot::{Condvar, Mutex};
use rustc_hash::FxBuildHasher;

use super::config::Values;
use super::event::{Ending, ObjectId};
use super::{Clock, Report, Sampling, Subject};
use crate::{Commits, Doubt, Method, SpecKind, Stamp, Value};

const STRIPES: usize = 16;

/// A value or key is sampled if a uniform 32-bit draw is below this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Threshold(u64);

impl Threshold {
    pub(super) const ALL: Self = Self(1 << 32);
    pub(super) const OFF: Self = Self(0);
    const SPARSE: Self = Self(Self::ALL.0 / 128);

    #[inline(always)]
    pub(super) fn admits(self, draw: u64) -> bool {
        draw >> 32 < self.0
    }

    #[inline]
    pub(super) fn admits_key(self, key: &Value) -> bool {
        self == Self::ALL
            || self.admits(FxBuildHasher.hash_one(key).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// The share that is sampled, out of 2^32.
    #[inline(always)]
    pub(super) fn share(self) -> i64 {
        self.0.cast_signed()
    }

    /// How many operations one that is sampled stands for.
    pub(super) fn weight(self) -> u64 {
        Self::ALL.0.checked_div(self.0).unwrap_or(1)
    }
}

impl From<Sampling> for Threshold {
    fn from(sampling: Sampling) -> Self {
        match sampling {
            Sampling::All => Self::ALL,
            Sampling::OneIn(n) => Self(Self::ALL.0 / u64::from(n.get())),
            Sampling::Off => Self::OFF,
        }
    }
}

/// Along what an object's history can be thinned out without a false alarm.
pub(super) enum Projection {
    None,
    Values,
    /// With a count, in stripes, of the writes in flight on keys that are not sampled.
    Keys(Box<[CachePadded<AtomicU32>; STRIPES]>),
}

/// Tells the monitor of operations that run unrecorded.
///
/// Every access is sequentially consistent. An unrecorded operation counts itself in `begun` and
/// then makes sure that `first` is set, all before its own accesses. So a monitor that finds `first`
/// clear after taking a horizon has seen everything up to that horizon; and one that clears `first`
/// and then finds `ended` equal to `begun` will find `first` set by any later such operation.
pub(super) struct Gaps {
    first: AtomicU64,
    begun: AtomicU64,
    ended: AtomicU64,
}

impl Gaps {
    pub(super) fn begin(&self, clock: Clock) {
        self.begun.fetch_add(1, Ordering::SeqCst);
        if self.first().is_none() {
            self.first.fetch_min(clock.before().0, Ordering::SeqCst);
        }
    }

    pub(super) fn end(&self) {
        self.ended.fetch_add(1, Ordering::SeqCst);
    }

    /// The stamp before which nothing is missing.
    pub(super) fn first(&self) -> Option<Stamp> {
        Some(Stamp(self.first.load(Ordering::SeqCst))).filter(|first| *first != Stamp::MAX)
    }

    /// Starts over, and gives the number of gaps so far unless one is still open.
    pub(super) fn clear(&self) -> Option<u64> {
        self.first.store(Stamp::MAX.0, Ordering::SeqCst);
        let ended = self.ended.load(Ordering::SeqCst);
        (self.begun.load(Ordering::SeqCst) == ended).then_some(ended)
    }
}

pub(super) struct Object {
    pub id: ObjectId,
    pub name: String,
    pub kind: SpecKind,
    pub clock: Clock,
    pub commits: Commits,
    pub projection: Projection,
    threshold: AtomicU64,
    /// The first violation's text.
    pub alarm: OnceLock<String>,
    /// Whether operations panic with `alarm`.
    pub poisoned: AtomicBool,
    /// Whether nothing more can be learnt by going on: a violation, a failed tap, or the end.
    pub hopeless: AtomicBool,
    pub gaps: CachePadded<Gaps>,
    /// The following are statistics, read by the monitor when a gap or the history has ended.
    pub lost: AtomicU64,
    pub was_sampled: AtomicBool,
    pub was_paused: AtomicBool,
    pub report: Mutex<Option<Report>>,
    pub reported: Condvar,
}

impl Object {
    pub(super) fn new(subject: &Subject, clock: Clock) -> Self {
        /// Only uniqueness matters, which read-modify-writes give in any ordering.
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let spec = &subject.spec;
        let projection = match spec.kind {
            SpecKind::Map | SpecKind::Set => Projection::Keys(Box::default()),
            SpecKind::Queue | SpecKind::Stack
                if subject.values == Values::Tagged && spec.capacity.is_none() =>
            {
                Projection::Values
            }
            _ => Projection::None,
        };
        let [first, begun, ended] = [Stamp::MAX.0, 0, 0].map(AtomicU64::new);
        Self {
            id: ObjectId(NEXT.fetch_add(1, Ordering::Relaxed)),
            name: subject.name.clone(),
            kind: spec.kind,
            clock,
            commits: spec.commits,
            projection,
            threshold: AtomicU64::new(Threshold::ALL.0),
            alarm: OnceLock::new(),
            poisoned: AtomicBool::new(false),
            hopeless: AtomicBool::new(false),
            gaps: CachePadded::new(Gaps { first, begun, ended }),
            lost: AtomicU64::new(0),
            was_sampled: AtomicBool::new(false),
            was_paused: AtomicBool::new(false),
            report: Mutex::new(None),
            reported: Condvar::new(),
        }
    }

    #[inline(always)]
    pub(super) fn threshold(&self) -> Threshold {
        // Pairs with `set_threshold`: a write that has counted itself in a stripe either sees the
        // new threshold here, or is seen there by the monitor.
        Threshold(self.threshold.load(Ordering::SeqCst))
    }

    /// Whether so little is sampled that a verdict can wait a millisecond.
    pub(super) fn is_sparse(&self) -> bool {
        self.threshold().0 <= Threshold::SPARSE.0
    }

    pub(super) fn set_threshold(&self, threshold: Threshold) {
        // Statistics: the monitor's lock or the gap that goes with a switch orders them.
        self.was_sampled.fetch_or(threshold != Threshold::ALL, Ordering::Relaxed);
        self.was_paused.fetch_or(threshold == Threshold::OFF, Ordering::Relaxed);
        // Pairs with `threshold`.
        self.threshold.store(threshold.0, Ordering::SeqCst);
    }

    /// Counts an operation that is about to run unrecorded. `end_unrecorded` must follow it.
    #[cold]
    pub(super) fn lose(&self) {
        // A statistic, ordered before the gap by the read-modify-write that begins it.
        self.lost.fetch_add(1, Ordering::Relaxed);
        self.gaps.begin(self.clock);
    }

    /// An abandoned operation may take effect at any time, so its gap never ends.
    pub(super) fn end_unrecorded(&self, ending: &Ending) {
        if !matches!(ending, Ending::Abandoned) {
            self.gaps.end();
        }
    }

    /// The methods that add to and remove from a queue or stack.
    #[inline(always)]
    pub(super) fn add_and_remove(&self) -> (Method, Method) {
        match self.kind {
            SpecKind::Stack => (Method::Push, Method::Pop),
            _ => (Method::Enqueue, Method::Dequeue),
        }
    }

    /// The report on an object of which nothing was checked.
    pub(super) fn blank_report(&self, doubt: Doubt) -> Report {
        // Statistics, as current as the caller's last meeting with the threads that write them.
        Report {
            lost: self.lost.load(Ordering::Relaxed),
            sampled: self.was_sampled.load(Ordering::Relaxed).then_some(0.0),
            paused: self.was_paused.load(Ordering::Relaxed),
            ..Report::blank(self.name.clone(), doubt)
        }
    }

    pub(super) fn deliver(&self, report: Report) {
        // A hint only: the report goes through the lock.
        self.hopeless.store(true, Ordering::Relaxed);
        *self.report.lock() = Some(report);
        self.reported.notify_all();
    }
}
