//! The deterministic scheduler.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use generator::{Generator, Gn};
use rustc_hash::FxHashMap;

use super::outcome::StepError;
use super::runtime::{self, Past};
use super::tree::Step;
use crate::harness::Test;
use crate::harness::scenario::{MAX_THREADS, Program, Task};
use crate::harness::trace::{Event, panic_message};

pub(super) const MAX_STEPS: usize = 1000;
/// A coroutine's stack, in words. Printing a panic's backtrace takes much of it.
const STACK: usize = 64 * 1024;

/// A state: each thread's past.
pub(super) type Key = [Past; MAX_THREADS];

/// Runs one execution after another, a step at a time.
pub(super) struct Machine<'a, T> {
    test: &'a Test<T>,
    program: &'a Program,
    coroutines: Vec<Generator<'a, (), ()>>,
    object: Option<Arc<T>>,
    /// This execution's steps, the prefix first.
    pub(super) taken: Vec<Step>,
    /// The past that comes of a thread's past and the write that its next step finds.
    pasts: FxHashMap<(Past, Past), Past>,
}

impl<'a, T: Send + Sync + 'static> Machine<'a, T> {
    pub(super) fn new(test: &'a Test<T>, program: &'a Program) -> Self {
        let coroutines = program.threads.iter().map(|_| Gn::new_opt(STACK, || ())).collect();
        Self { test, program, coroutines, object: None, taken: vec![], pasts: FxHashMap::default() }
    }

    /// Runs `body`, turning a panic into an error, and then unwinds any thread that is left.
    pub(super) fn guarded<R>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<R, StepError>,
    ) -> Result<R, StepError> {
        let result =
            panic::catch_unwind(AssertUnwindSafe(|| body(self))).unwrap_or_else(|payload| {
                Err(StepError::Panic {
                    message: panic_message(&*payload),
                    steps: self.taken.clone(),
                })
            });
        runtime::end();
        // A structure that was left in the middle of an operation is in no state to be dropped.
        std::mem::forget(self.object.take());
        self.coroutines.clear();
        result
    }

    /// Runs the prefix, and each thread up to its first access.
    pub(super) fn start(&mut self) {
        let Self { test, program, .. } = *self;
        self.taken.clear();
        runtime::begin(program.threads.len());
        let object = self.object.insert(Arc::new(test.make())).clone();
        self.run_alone(&program.prefix);
        for (place, tasks) in program.threads.iter().enumerate() {
            let object = object.clone();
            self.coroutines[place].init_code(move || {
                test.perform(&object, tasks, |thread, event| {
                    runtime::record(place, (thread, event))
                });
            });
            self.resume(place, Past(place as u32 + 1));
        }
    }

    fn run_alone(&mut self, tasks: &[Task]) {
        self.taken.push(Step::default());
        let (Some(object), Some(step)) = (&self.object, self.taken.last_mut()) else { return };
        self.test.perform(object, tasks, |thread, event| {
            runtime::with(|runtime| runtime.index = thread);
            if event != Event::Attempt {
                step.events.push((thread, event));
            }
        });
    }

    fn resume(&mut self, place: usize, past: Past) {
        runtime::with(|runtime| {
            (runtime.current, runtime.index) = (Some(place), self.program.threads[place][0].thread);
            (runtime.threads[place].past, runtime.threads[place].pending) = (past, None);
        });
        self.coroutines[place].resume();
        runtime::with(|runtime| runtime.current = None);
    }

    /// The places of the threads that may take a step: none once all have finished.
    pub(super) fn ready(&self) -> Result<Vec<usize>, StepError> {
        let ready = runtime::with(|runtime| runtime.ready());
        if self.taken.len() > MAX_STEPS + 1 {
            Err(StepError::Endless { steps: self.taken.clone() })
        } else if ready.is_empty() && self.coroutines.iter().any(|thread| !thread.is_done()) {
            Err(StepError::Deadlock { steps: self.taken.clone() })
        } else {
            Ok(ready)
        }
    }

    pub(super) fn key(&self) -> Key {
        runtime::with(|runtime| {
            std::array::from_fn(|place| runtime.threads.get(place).map_or(Past(0), |t| t.past))
        })
    }

    /// The past that the thread at `place` would have after its next step.
    pub(super) fn next_past(&mut self, place: usize) -> Past {
        let cause =
            runtime::with(|runtime| (runtime.threads[place].past, runtime.would_find(place)));
        let fresh = Past((MAX_THREADS + 1 + self.pasts.len()) as u32);
        *self.pasts.entry(cause).or_insert(fresh)
    }

    pub(super) fn step(&mut self, place: usize) {
        let past = self.next_past(place);
        let (pending, events) = runtime::with(|runtime| {
            let thread = &mut runtime.threads[place];
            (thread.pending.expect("the thread is ready"), std::mem::take(&mut thread.events))
        });
        let thread = Some(self.program.threads[place][0].thread);
        self.taken.push(Step { thread, access: pending.name, location: pending.at, events });
        self.resume(place, past);
        // The thread has run on to its next access, but a call belongs to the step that makes that.
        runtime::with(|runtime| {
            let events = &mut runtime.threads[place].events;
            let call = events.iter().position(|entry| matches!(entry.1, Event::Call(_)));
            let own = events.drain(..call.unwrap_or(events.len()));
            self.taken.last_mut().expect("the step was pushed").events.extend(own);
        });
    }

    /// Runs the threads to their ends, then the suffix, and drops the structure.
    pub(super) fn finish(&mut self) -> Result<(), StepError> {
        while let Some(&place) = self.ready()?.first() {
            self.step(place);
        }
        self.run_alone(&self.program.suffix);
        self.object = None;
        Ok(())
    }
}
