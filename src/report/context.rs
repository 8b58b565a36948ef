//! The operations that a page shows around a witness.

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;

use crate::checker::{Closing, Feed, OpId};
use crate::{Operation, Stamp, Verdict};

/// How many operations a [`Context`] remembers.
const RECENT: usize = 16 << 10;
/// How many neighbours are shown in all, and around one point of a witness at most.
const NEIGHBOURS: (usize, usize) = (168, 40);
/// How many operations that were called earlier are shown because they span such a point.
const SPANNING: usize = 32;
/// How many of a witness's operations, besides the culprit, get neighbours.
const ANCHORS: usize = 6;

/// A [`Feed`] that remembers the last 16,384 operations, from which a page picks those near the
/// witness. Stop feeding it soon after a violation is found.
#[derive(Clone, Debug, Default)]
pub struct Context {
    recent: VecDeque<Operation>,
    open: BTreeMap<OpId, Operation>,
}

impl Context {
    /// All that it remembers, in order of call.
    pub(crate) fn operations(&self) -> Vec<Operation> {
        let mut all = Vec::from_iter(self.recent.iter().chain(self.open.values()).cloned());
        all.sort_by_key(|operation| operation.call);
        all
    }

    /// Forgets the open operations, which will not be closed.
    pub(crate) fn forget_open(&mut self) {
        self.open.clear();
    }

    /// The operations near the witness of `verdict`, or else the last ones.
    pub(super) fn nearby(&self, verdict: &Verdict) -> Nearby {
        let all = self.operations();
        let skipped = match verdict.violation() {
            Some(_) => 0,
            None => all.len().saturating_sub(NEIGHBOURS.0),
        };
        let mut nearby = Nearby::new(verdict);
        let _ = all.into_iter().skip(skipped).try_for_each(|operation| nearby.offer(operation));
        nearby
    }
}

impl Feed for Context {
    #[inline]
    fn operation(&mut self, operation: Operation) {
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(operation);
    }

    fn open(&mut self, id: OpId, operation: Operation) {
        self.open.insert(id, operation);
    }

    fn close(&mut self, id: OpId, closing: Closing) {
        match (self.open.remove(&id), closing) {
            (Some(open), Closing::Returned(end)) => {
                self.operation(Operation { end: Some(end), ..open });
            }
            (Some(open), Closing::Abandoned) => self.operation(open),
            (None, _) | (_, Closing::Void) => {}
        }
    }

    fn advance(&mut self, _horizon: Stamp) {}
}

/// Picks, from operations in order of call, those near a witness; without one, the first.
pub(super) struct Nearby {
    /// The points of the witness that are still ahead, last first.
    anchors: Vec<Stamp>,
    /// How many operations to keep on each side of one.
    reach: usize,
    /// How many of the next operations to keep.
    wanted: usize,
    /// The operations just before the next anchor, for all that is known.
    before: VecDeque<Operation>,
    spanning: usize,
    dropped: bool,
    kept: Vec<Operation>,
    gaps: Vec<Stamp>,
}

impl Nearby {
    pub fn new(verdict: &Verdict) -> Self {
        let mut anchors = Vec::new();
        if let Some(violation) = verdict.violation() {
            let step = violation.witness.len().div_ceil(ANCHORS).max(1);
            anchors.extend(violation.witness.iter().step_by(step).map(|operation| operation.call));
            if let Some(culprit) = violation.witness.get(violation.culprit) {
                anchors.push(culprit.call);
                anchors.extend(culprit.end.as_ref().map(|end| end.at));
            }
        }
        anchors.sort_by(|a, b| b.cmp(a));
        anchors.dedup();
        Self {
            reach: (NEIGHBOURS.0 / anchors.len().max(1)).min(NEIGHBOURS.1) / 2,
            wanted: if anchors.is_empty() { NEIGHBOURS.0 } else { 0 },
            anchors,
            before: VecDeque::new(),
            spanning: 0,
            dropped: false,
            kept: Vec::new(),
            gaps: Vec::new(),
        }
    }

    /// Breaks once no more operations are wanted.
    pub fn offer(&mut self, operation: Operation) -> ControlFlow<()> {
        while self.anchors.pop_if(|anchor| *anchor <= operation.call).is_some() {
            self.keep_before();
            self.wanted = self.reach;
        }
        if self.wanted > 0 {
            self.wanted -= 1;
            self.kept.push(operation);
            return ControlFlow::Continue(());
        }
        let Some(&anchor) = self.anchors.last() else { return ControlFlow::Break(()) };
        self.before.push_back(operation);
        if self.before.len() > self.reach
            && let Some(oldest) = self.before.pop_front()
        {
            if self.spanning < SPANNING && oldest.end.as_ref().is_none_or(|end| end.at >= anchor) {
                self.spanning += 1;
                self.kept.push(oldest);
            } else {
                self.dropped = true;
            }
        }
        ControlFlow::Continue(())
    }

    fn keep_before(&mut self) {
        if std::mem::take(&mut self.dropped) && !self.kept.is_empty() {
            self.gaps.extend(self.before.front().map(|operation| operation.call));
        }
        self.kept.extend(self.before.drain(..));
    }

    /// The operations picked, and the calls before which others were left out.
    pub fn finish(mut self) -> (Vec<Operation>, Vec<Stamp>) {
        self.keep_before();
        (self.kept, self.gaps)
    }
}
