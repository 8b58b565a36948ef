//! The objects of one monitor thread. A round costs nothing for those that are idle.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::event::ObjectId;
use super::merge::Sink;
use super::object::Object;
use super::report::Gravity;
use super::tracked::Tracked;
use super::{Counters, Report};
use crate::checker::{Closing, OpId};
use crate::{Doubt, Operation, Stamp};

/// An object is flushed this many times after its last event, and then left alone.
const LINGER: u8 = 12;
/// A checker's memory is measured at least once in so many operations.
const MEASURE_EVERY: u64 = 512;
/// How many reports on objects that ended badly are kept for the summary.
const KEPT_REPORTS: usize = 1000;

struct Entry {
    tracked: Tracked,
    /// The last round that had an event for it.
    round: u64,
    /// How many more flushes it gets. While above 0, it is listed in `Roster::lingering`.
    linger: u8,
    /// What has been added to the roster's counters.
    counted: Counters,
    measured_at: u64,
}

#[derive(Default)]
pub(super) struct Roster {
    /// In no order.
    entries: Vec<Entry>,
    places: FxHashMap<ObjectId, usize>,
    /// The object of the last event in this round, and its place.
    current: Option<(ObjectId, usize)>,
    owners: FxHashMap<OpId, ObjectId>,
    touched: Vec<ObjectId>,
    lingering: Vec<ObjectId>,
    /// The objects that wait for a gap to end.
    waiting: Vec<ObjectId>,
    /// The object being finished, so that a panic meanwhile does not leave its owner waiting.
    finishing: Option<Arc<Object>>,
    /// Whether the last round with any events had only those of sparsely sampled objects.
    pub is_sparse: bool,
    pub counters: Counters,
    pub reports: Vec<Report>,
}

impl Roster {
    pub(super) fn add(&mut self, tracked: Tracked) {
        self.places.insert(tracked.object.id, self.entries.len());
        let counted = Counters::default();
        self.entries.push(Entry { tracked, round: 0, linger: 0, counted, measured_at: 0 });
        self.counters.objects += 1;
    }

    pub(super) fn ids(&self) -> Vec<ObjectId> {
        self.entries.iter().map(|entry| entry.tracked.object.id).collect()
    }

    pub(super) fn objects(&self) -> impl Iterator<Item = &Arc<Object>> {
        self.entries.iter().map(|entry| &entry.tracked.object).chain(&self.finishing)
    }

    /// Whether some object needs rounds though no event comes.
    pub(super) fn is_restless(&self) -> bool {
        !self.lingering.is_empty() || !self.waiting.is_empty()
    }

    pub(super) fn has_open_operations(&self) -> bool {
        !self.owners.is_empty()
    }

    /// Before the horizon is taken.
    pub(super) fn before_round(&mut self) {
        self.counters.rounds += 1;
        self.current = None;
        for id in &self.waiting {
            if let Some(place) = self.places.get(id) {
                self.entries[*place].tracked.before_round();
            }
        }
    }

    #[inline(always)]
    fn tracked(&mut self, id: ObjectId) -> Option<&mut Tracked> {
        let place = match self.current {
            Some((current, place)) if current == id => place,
            _ => self.touch(id, true)?,
        };
        Some(&mut self.entries[place].tracked)
    }

    /// Makes the object part of this round.
    fn touch(&mut self, id: ObjectId, has_event: bool) -> Option<usize> {
        let place = *self.places.get(&id)?;
        let entry = &mut self.entries[place];
        if std::mem::replace(&mut entry.round, self.counters.rounds) != self.counters.rounds {
            entry.tracked.begin_round();
            self.touched.push(id);
        }
        if has_event && std::mem::replace(&mut entry.linger, LINGER) == 0 {
            self.lingering.push(id);
        }
        self.current = Some((id, place));
        Some(place)
    }

    /// After the round's events. `allowance` is the memory that all checkers together may hold.
    pub(super) fn end_round(&mut self, horizon: Stamp, flush: bool, allowance: usize) {
        if !self.touched.is_empty() {
            let object = |id| &self.entries[self.places[id]].tracked.object;
            self.is_sparse = self.touched.iter().all(|id| object(id).is_sparse());
        }
        let mut due = std::mem::take(&mut self.waiting);
        if flush {
            due.extend(&self.lingering);
            self.lingering.retain(|id| {
                self.places.get(id).is_some_and(|place| {
                    self.entries[*place].linger -= 1;
                    self.entries[*place].linger > 0
                })
            });
        }
        due.into_iter().for_each(|id| _ = self.touch(id, false));
        while let Some(id) = self.touched.pop() {
            let place = self.places[&id];
            self.entries[place].tracked.end_round(horizon, flush);
            self.count(place, flush);
        }
        for _ in 0..self.entries.len() {
            if self.counters.memory <= allowance {
                break;
            }
            let places = 0..self.entries.len();
            let Some(largest) = places.max_by_key(|place| self.entries[*place].counted.memory)
            else {
                break;
            };
            let before = self.counters.memory;
            self.entries[largest].tracked.break_off(Some(Doubt::Memory));
            self.count(largest, true);
            if self.counters.memory >= before {
                break;
            }
        }
    }

    /// Brings the counters, and the list of waiting objects, up to date with one object.
    fn count(&mut self, place: usize, measure: bool) {
        let Entry { tracked, counted, measured_at, .. } = &mut self.entries[place];
        let old = *counted;
        (counted.operations, counted.gaps) = (tracked.operations, tracked.gaps);
        counted.violations = u64::from(tracked.object.alarm.get().is_some());
        if measure || tracked.gaps != old.gaps || tracked.operations - *measured_at >= MEASURE_EVERY
        {
            (counted.memory, *measured_at) = (tracked.memory(), tracked.operations);
        }
        self.counters.operations += counted.operations - old.operations;
        self.counters.gaps += counted.gaps - old.gaps;
        self.counters.violations += counted.violations - old.violations;
        self.counters.memory = self.counters.memory + counted.memory - old.memory;
        if tracked.is_waiting() {
            self.waiting.push(tracked.object.id);
        }
    }

    /// Ends an object's history. `retired` says that its recorder is gone.
    pub(super) fn finish(&mut self, id: ObjectId, retired: bool) {
        let Some(place) = self.places.remove(&id) else { return };
        let Entry { tracked, counted, .. } = self.entries.swap_remove(place);
        if let Some(moved) = self.entries.get(place) {
            self.places.insert(moved.tracked.object.id, place);
        }
        tracked.open_ids().for_each(|id| _ = self.owners.remove(&id));
        let object = self.finishing.insert(Arc::clone(&tracked.object));
        let report = tracked.finish(retired);
        self.counters.objects -= 1;
        self.counters.memory -= counted.memory;
        self.counters.violations += u64::from(report.violation().is_some()) - counted.violations;
        let gravity = report.gravity();
        if !retired || (gravity > Gravity::FullPass && self.reports.len() < KEPT_REPORTS) {
            self.reports.push(report.clone());
        } else if gravity > Gravity::QualifiedPass
            && let Some(milder) = self.reports.iter_mut().find(|kept| kept.gravity() < gravity)
        {
            *milder = report.clone();
        }
        object.deliver(report);
        self.finishing = None;
    }
}

impl Sink for Roster {
    fn whole(&mut self, object: ObjectId, batch: &mut Vec<Operation>) {
        match self.tracked(object) {
            Some(tracked) => tracked.whole(batch),
            None => batch.clear(),
        }
    }

    fn open(&mut self, object: ObjectId, id: OpId, operation: Operation, standing: bool) {
        if let Some(tracked) = self.tracked(object) {
            tracked.open(id, operation, standing);
            self.owners.insert(id, object);
        }
    }

    fn close(&mut self, id: OpId, closing: Closing) {
        if let Some(tracked) = self.owners.remove(&id).and_then(|object| self.tracked(object)) {
            tracked.close(id, closing);
        }
    }
}
