//! The monitor thread's side of one object: its checker, and what happens when events go missing.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashMap;

use super::config::Values;
use super::hub::Hub;
use super::merge::since_call;
use super::object::{Object, Projection, Threshold};
use super::unchecked::Unchecked;
use super::{Report, Subject};
use crate::checker::{Checker, Closing, Feed, OpId, Source};
use crate::{Doubt, Engine, Operation, Outcome, Stamp, Value, Verdict};

/// A checker that resumes must know every abandoned operation, since one may still take effect.
/// With more than this many, there is no resuming.
const MOST_ABANDONED: usize = 1024;

struct Open {
    operation: Operation,
    standing: bool,
    seen: Seen,
}

/// How the current checker knows an open operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Seen {
    Not,
    FromItsCall,
    /// It was in flight when the checker started with the state unknown. It may have taken effect
    /// before then, so its result proves nothing.
    Midway,
}

/// Why there is no checker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Pause {
    /// Unrecorded operations may be running. After gap number `gaps`, the stripes below `quiet`
    /// have been seen empty.
    Waiting { gaps: u64, quiet: usize },
    /// None was running when this round began, so checking resumes at its end.
    Clear(Threshold),
    /// There is a violation already, or the specification cannot be picked up midway.
    ForGood,
}

/// Which operations the current checker is spared.
#[derive(Clone, Copy, Debug)]
enum Filter {
    None,
    /// Those on values tagged before it started.
    TagsFrom(i64),
    /// Those on keys that are not sampled.
    Keys(Threshold),
}

impl Filter {
    fn admits(self, operation: &Operation, outcome: Option<&Outcome>) -> bool {
        let is_old = |value: &Value, first| value.as_int().is_some_and(|tag| tag < first);
        match (self, outcome) {
            (Self::None, _) => true,
            (Self::TagsFrom(first), Some(Outcome::Value(taken))) => !is_old(taken, first),
            (Self::TagsFrom(first), _) => !is_old(operation.op.arg(), first),
            (Self::Keys(threshold), _) => threshold.admits_key(operation.op.arg()),
        }
    }
}

pub(super) struct Tracked {
    pub object: Arc<Object>,
    subject: Subject,
    hub: Arc<Hub>,
    checker: Result<Box<dyn Checker>, Pause>,
    filter: Filter,
    open: FxHashMap<OpId, Open>,
    abandoned: Vec<Operation>,
    /// Events from this stamp on may have unrecorded neighbours.
    cutoff: Stamp,
    /// The first violation or, failing that, the first doubt of the checkers that have ended.
    verdict: Verdict,
    error: Option<Arc<io::Error>>,
    pub operations: u64,
    /// `operations` when `estimated` was last brought up to date.
    weighed: u64,
    /// How many operations ran, going by the sampling rates.
    estimated: u64,
    /// How many were recorded while there was no checker.
    skipped: u64,
    pub gaps: u64,
}

impl Tracked {
    pub(super) fn new(object: Arc<Object>, subject: Subject, hub: Arc<Hub>) -> Self {
        let mut tracked = Self {
            object,
            subject,
            hub,
            checker: Err(Pause::ForGood),
            filter: Filter::None,
            open: FxHashMap::default(),
            abandoned: Vec::new(),
            cutoff: Stamp::MAX,
            verdict: Verdict::Linearizable,
            error: None,
            operations: 0,
            weighed: 0,
            estimated: 0,
            skipped: 0,
            gaps: 0,
        };
        tracked.start_checker(Source::Live);
        tracked
    }

    fn start_checker(&mut self, source: Source) {
        let Subject { spec, values, checked, .. } = &self.subject;
        if !checked {
            return self.checker = Ok(Box::new(Unchecked));
        }
        let engines = [Engine::PartialOrder, Engine::Dedicated, Engine::General];
        let mut engines = engines.into_iter().skip(usize::from(*values == Values::Any));
        let mut limits = self.hub.config.limits;
        // The cap is applied between rounds, but one step of the tracker could outgrow it.
        limits.memory = limits.memory.min(self.hub.config.memory_cap / 2);
        let checker = engines.find_map(|engine| engine.checker(spec, source, limits));
        if checker.is_none() {
            self.conclude(Verdict::Inconclusive(Doubt::Unsupported));
        }
        self.checker = checker.ok_or(Pause::ForGood);
    }

    /// Whether it needs rounds even when no event comes.
    pub(super) fn is_waiting(&self) -> bool {
        matches!(self.checker, Err(Pause::Waiting { .. } | Pause::Clear(_)))
    }

    /// Before a round's horizon is taken: sees whether the unrecorded operations are over.
    pub(super) fn before_round(&mut self) {
        let Err(Pause::Waiting { gaps: earlier, quiet }) = self.checker else { return };
        let Some(gaps) = self.object.gaps.clear() else { return };
        let threshold = self.object.threshold();
        let stripes = match &self.object.projection {
            Projection::Keys(stripes) => &stripes[..],
            _ => &[],
        };
        let mut quiet = if gaps == earlier { quiet } else { 0 };
        // Pairs with `Recorder::record_keyed`, at both ends of a write.
        quiet += stripes[quiet..].iter().take_while(|s| s.load(Ordering::SeqCst) == 0).count();
        let is_clear = quiet == stripes.len();
        self.checker =
            Err(if is_clear { Pause::Clear(threshold) } else { Pause::Waiting { gaps, quiet } });
    }

    /// After a round's horizon is taken, and before the round's first event for this object.
    pub(super) fn begin_round(&mut self) {
        self.cutoff = self.object.gaps.first().unwrap_or(Stamp::MAX);
    }

    /// Runs `event` on the checker and the taps, unless it comes after a loss.
    #[inline(always)]
    fn feed(&mut self, at: Stamp, event: impl Fn(&mut dyn Feed)) -> bool {
        if at >= self.cutoff {
            self.break_off(None);
        }
        let Ok(checker) = &mut self.checker else { return false };
        self.subject.taps.iter_mut().for_each(|tap| event(&mut **tap));
        event(&mut **checker);
        true
    }

    pub(super) fn whole(&mut self, batch: &mut Vec<Operation>) {
        match (&mut self.checker, self.filter, self.cutoff) {
            (Ok(checker), Filter::None, Stamp::MAX) if self.subject.taps.is_empty() => {
                self.operations += batch.len() as u64;
                checker.operations(batch);
            }
            _ => batch.drain(..).for_each(|operation| self.one_whole(operation)),
        }
    }

    fn one_whole(&mut self, mut operation: Operation) {
        if operation.end.as_ref().is_some_and(|end| end.at >= self.cutoff) {
            operation.end = None;
        }
        if self.filter.admits(&operation, operation.outcome()) {
            let fed = self.feed(operation.call, |feed| feed.operation(operation.clone()));
            self.operations += u64::from(fed);
            self.skipped += u64::from(!fed);
        }
    }

    pub(super) fn open(&mut self, id: OpId, operation: Operation, standing: bool) {
        let fed = self.filter.admits(&operation, None)
            && self.feed(operation.call, |feed| feed.open(id, operation.clone()));
        let seen = if fed { Seen::FromItsCall } else { Seen::Not };
        self.open.insert(id, Open { operation, standing, seen });
    }

    pub(super) fn close(&mut self, id: OpId, mut closing: Closing) {
        let Some(Open { operation, seen, .. }) = self.open.remove(&id) else { return };
        if closing == Closing::Abandoned && self.abandoned.len() <= MOST_ABANDONED {
            self.abandoned.push(operation.clone());
        }
        if seen == Seen::Not {
            return;
        }
        let mut at = Stamp(0);
        if let Closing::Returned(end) = &mut closing {
            at = end.at;
            // Most checkers have moved past the window, so the operation's whole span stands in.
            let is_taken = self.checker.as_ref().is_ok_and(|checker| checker.takes_late_windows());
            let window = end.commit.filter(|_| is_taken);
            end.commit = window.map(|window| since_call(window, operation.call));
            if !self.filter.admits(&operation, Some(&end.outcome)) {
                closing = Closing::Void;
            } else if seen == Seen::Midway {
                closing = Closing::Abandoned;
            }
        }
        let fed = self.feed(at, |feed| feed.close(id, closing.clone()));
        self.operations += u64::from(fed && closing != Closing::Void);
    }

    pub(super) fn open_ids(&self) -> impl Iterator<Item = OpId> {
        self.open.keys().copied()
    }

    /// After a round's events.
    pub(super) fn end_round(&mut self, horizon: Stamp, flush: bool) {
        self.estimated += (self.operations - self.weighed) * self.object.threshold().weight();
        self.weighed = self.operations;
        self.feed(horizon, |feed| feed.advance(horizon.next()));
        if let (Ok(checker), true) = (&mut self.checker, flush) {
            checker.flush();
        }
        match self.checker.as_ref().map(|checker| checker.finding()) {
            Ok(Some(Verdict::Inconclusive(doubt))) => self.break_off(Some(*doubt)),
            Ok(Some(violation)) if self.object.alarm.get().is_none() => {
                self.raise(violation.clone())
            }
            Err(Pause::Clear(threshold)) => self.resume(*threshold),
            _ => {}
        }
        if self.subject.taps.iter().any(|tap| tap.has_failed()) {
            // A hint only: the error goes with the report.
            self.object.hopeless.store(true, Ordering::Relaxed);
        }
    }

    /// Ends the current checker early: for `doubt`, or else because a gap has begun.
    #[cold]
    pub(super) fn break_off(&mut self, doubt: Option<Doubt>) {
        if self.checker.is_err() {
            return;
        }
        let waiting = Err(Pause::Waiting { gaps: u64::MAX, quiet: 0 });
        if let Ok(checker) = std::mem::replace(&mut self.checker, waiting) {
            self.conclude(checker.finish());
        }
        self.subject.taps.iter_mut().for_each(|tap| tap.gap());
        self.open.values_mut().for_each(|open| open.seen = Seen::Not);
        // A statistic, written before the gap began. A gap with no loss is a switch of sampling.
        let lost = self.object.lost.load(Ordering::Relaxed);
        if let Some(doubt) = doubt.or((lost > 0).then_some(Doubt::EventsLost)) {
            self.gaps += 1;
            if self.gaps.is_power_of_two() {
                let (object, gaps) = (self.object.name.as_str(), self.gaps);
                tracing::warn!(target: "linwatch::loss", object, cause = %doubt, lost, gaps, "checking broke off");
            }
            self.conclude(Verdict::Inconclusive(doubt));
        }
        if self.verdict.violation().is_some() {
            self.checker = Err(Pause::ForGood);
        }
    }

    /// Starts a checker that assumes nothing of the past, and shows it what is in flight.
    fn resume(&mut self, threshold: Threshold) {
        if self.abandoned.len() > MOST_ABANDONED {
            self.conclude(Verdict::Inconclusive(Doubt::EventsLost));
            return self.checker = Err(Pause::ForGood);
        }
        // Pairs with `Lane::fresh_tag`.
        let next_tag = self.hub.tags.load(Ordering::SeqCst).cast_signed();
        let (filter, source) = match self.object.projection {
            Projection::Values => (Filter::TagsFrom(next_tag), Source::Live),
            Projection::Keys(_) => (Filter::Keys(threshold), Source::Resumed),
            Projection::None => (Filter::None, Source::Resumed),
        };
        (self.filter, self.cutoff) = (filter, Stamp::MAX);
        self.start_checker(source);
        // Moving a call back is sound, and puts these before all that are open.
        for operation in self.abandoned.clone() {
            if filter.admits(&operation, None) {
                let operation = Operation { call: Stamp(0), ..operation };
                self.feed(Stamp(0), |feed| feed.operation(operation.clone()));
            }
        }
        let mut open = Vec::from_iter(std::mem::take(&mut self.open));
        open.sort_by_key(|(_, open)| open.operation.call);
        for (id, Open { operation, standing, .. }) in open {
            self.open(id, operation, standing);
        }
        for open in self.open.values_mut().filter(|open| open.seen != Seen::Not) {
            open.seen = if source == Source::Resumed { Seen::Midway } else { Seen::FromItsCall };
        }
    }

    fn conclude(&mut self, verdict: Verdict) {
        let is_violation = verdict.violation().is_some();
        if is_violation && self.object.alarm.get().is_none() {
            self.raise(verdict.clone());
        }
        if is_violation || self.verdict.is_linearizable() {
            self.verdict = verdict;
        }
    }

    fn report(&self, verdict: Verdict) -> Report {
        let blank = self.object.blank_report(Doubt::EventsLost);
        let share = self.weighed as f64 / (self.estimated + self.skipped).max(1) as f64;
        let (sampled, error) = (blank.sampled.map(|_| share), self.error.clone());
        let paused = blank.paused || (sampled.is_some() && self.skipped > 0);
        Report { verdict, operations: self.operations, sampled, paused, error, ..blank }
    }

    fn note_failure(&mut self, result: io::Result<()>) {
        if let Err(error) = result {
            let object = self.object.name.as_str();
            tracing::error!(target: "linwatch::output", object, %error, "writing failed");
            self.error.get_or_insert(Arc::new(error));
        }
    }

    /// Tells everyone who asked of the object's first violation.
    #[cold]
    fn raise(&mut self, verdict: Verdict) {
        let report = self.report(verdict);
        let Some(violation) = report.violation() else { return };
        let (object, config) = (Arc::clone(&self.object), &self.hub.config);
        object.alarm.get_or_init(|| report.to_string());
        // Hints only: the text and the report come through locks.
        object.poisoned.store(config.panic_on_violation, Ordering::Relaxed);
        object.hopeless.store(true, Ordering::Relaxed);
        let hub = Arc::clone(&self.hub);
        let _calling_back = hub.calling_back();
        if let Some(callback) = &config.callback
            && catch_unwind(AssertUnwindSafe(|| callback(&object.name, violation))).is_err()
        {
            let object = object.name.as_str();
            tracing::error!(target: "linwatch::violation", object, "the callback panicked");
        }
        tracing::error!(
            target: "linwatch::violation",
            object = object.name.as_str(),
            kind = violation.kind.name(),
            operations = report.operations,
            witness = violation.witness.len(),
            "{violation}"
        );
        let written: Vec<_> =
            self.subject.taps.iter_mut().map(|tap| tap.violation(&report)).collect();
        written.into_iter().for_each(|result| self.note_failure(result));
    }

    pub(super) fn memory(&self) -> usize {
        self.checker.as_ref().map_or(0, |checker| checker.memory())
            + size_of::<(OpId, Open)>() * self.open.capacity()
    }

    /// Ends the history. `idle` says that no thread can be inside an operation.
    pub(super) fn finish(mut self, idle: bool) -> Report {
        let standing = self.open.iter().filter(|(_, open)| idle && open.standing);
        for id in standing.map(|(id, _)| *id).collect::<Vec<_>>() {
            self.close(id, Closing::Void);
        }
        if let Ok(checker) = std::mem::replace(&mut self.checker, Err(Pause::ForGood)) {
            self.conclude(checker.finish());
        }
        let mut report = self.report(self.verdict.clone());
        if report.lost > 0 && report.verdict.is_linearizable() {
            report.verdict = Verdict::Inconclusive(Doubt::EventsLost);
        }
        // Nobody will see how these end. A statistic, which the report's lock passes on.
        let unfinished = self.open.values().filter(|open| !open.standing).count();
        self.object.lost.fetch_add(unfinished as u64, Ordering::Relaxed);
        for tap in std::mem::take(&mut self.subject.taps) {
            self.note_failure(tap.finish(&report));
        }
        Report { error: self.error.take(), ..report }
    }
}
