//! A scenario with its operations built, and the calling of them.

use super::{Scenario, Step};
use crate::harness::Test;
use crate::harness::draw::{Choose, Want, acquired};
use crate::harness::trace::{Event, counted};
use crate::harness::workload::{ActionId, Effect, Workload};
use crate::{Method, Op, Probe};

/// One operation of a program.
#[derive(Clone, Debug)]
pub(in crate::harness) struct Task {
    pub(super) action: ActionId,
    pub(super) op: Op,
    pub(in crate::harness) thread: usize,
}

#[derive(Clone, Debug)]
pub(in crate::harness) struct Program {
    pub(in crate::harness) prefix: Vec<Task>,
    /// The threads that have something to do.
    pub(in crate::harness) threads: Vec<Vec<Task>>,
    pub(in crate::harness) suffix: Vec<Task>,
}

impl Program {
    /// An operation of the prefix or suffix counts as its role's thread's, or else thread 0's.
    pub(super) fn new(scenario: &Scenario, workload: &Workload) -> Result<Self, String> {
        let threads = scenario.threads.len().max(1);
        let tasks = |steps: &[Step], thread: Option<usize>| -> Result<Vec<Task>, String> {
            let task = |step: &Step| {
                let numbers: Vec<u64> = step.args.iter().map(|arg| arg.1).collect();
                let (_, op) = Step::new(workload, step.action, &numbers)?;
                let owner = workload.owner(step.action).map_or(0, |owner| owner % threads);
                Ok(Task { action: step.action, op, thread: thread.unwrap_or(owner) })
            };
            steps.iter().map(task).collect()
        };
        let busy = scenario.threads.iter().enumerate().filter(|(_, steps)| !steps.is_empty());
        Ok(Self {
            prefix: tasks(&scenario.prefix, None)?,
            threads: busy.map(|(t, steps)| tasks(steps, Some(t))).collect::<Result<_, _>>()?,
            suffix: tasks(&scenario.suffix, None)?,
        })
    }

    pub(super) fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.prefix.iter().chain(self.threads.iter().flatten()).chain(&self.suffix)
    }

    /// The same threads with nothing to do.
    pub(in crate::harness) fn idle(&self) -> Self {
        Self { prefix: vec![], threads: vec![vec![]; self.threads.len()], suffix: vec![] }
    }
}

impl Step {
    /// The step and the operation that come of drawing `numbers` for `action`.
    pub(super) fn new(
        workload: &Workload,
        action: ActionId,
        numbers: &[u64],
    ) -> Result<(Self, Op), String> {
        let mut script = Script { workload, numbers, args: Vec::new(), refused: None };
        let op = workload.draw(action, &mut script);
        let (name, drawn) = (&workload[action].name, script.args.len());
        match script.refused {
            Some((number, bound)) => {
                Err(format!("{name} takes a number below {bound}, not {number}"))
            }
            None if drawn != numbers.len() => {
                Err(format!("{name} takes {}, not {}", counted(drawn, "argument"), numbers.len()))
            }
            None => Ok((Self { action, args: script.args }, op)),
        }
    }
}

/// Arguments that are fixed beforehand.
struct Script<'a> {
    workload: &'a Workload,
    numbers: &'a [u64],
    args: Vec<(Want, u64)>,
    /// The first number that was out of range, with its bound.
    refused: Option<(u64, u64)>,
}

impl Choose for Script<'_> {
    fn choose(&mut self, want: Want) -> u64 {
        let bound = match want {
            Want::Below(bound) => bound,
            Want::Component => self.workload.components(),
            _ => 1 << 63,
        };
        let mut number = self.numbers.get(self.args.len()).copied().unwrap_or(0);
        if number >= bound && want != Want::Expected {
            self.refused.get_or_insert((number, bound));
            number = 0;
        }
        self.args.push((want, number));
        number
    }
}

/// Passes what a structure tells its probe on as events.
struct Relay<F>(F, fn());

impl<F: FnMut(Event)> Probe for Relay<F> {
    fn attempt(&mut self) {
        (self.0)(Event::Attempt);
    }

    fn commit(&mut self) {
        (self.0)(Event::Commit);
    }

    fn pause(&mut self) {
        (self.1)();
    }
}

impl<T: Send + Sync + 'static> Test<T> {
    /// Calls `tasks` in order, each lock that is taken followed by its unlock, and tells `record`
    /// what each thread does.
    pub(in crate::harness) fn perform(
        &self,
        object: &T,
        tasks: &[Task],
        record: impl FnMut(usize, Event),
    ) {
        self.perform_pausing(object, tasks, record, || {});
    }

    /// The same, calling `pause` wherever the structure allows one.
    pub(in crate::harness) fn perform_pausing(
        &self,
        object: &T,
        tasks: &[Task],
        mut record: impl FnMut(usize, Event),
        pause: fn(),
    ) {
        for &Task { action, ref op, thread } in tasks {
            let mut call = |action, op: &Op| {
                record(thread, Event::Call(op.clone()));
                let mut relay = Relay(|event| record(thread, event), pause);
                let outcome = self.run(object, action, op, thread, &mut relay);
                record(thread, Event::Return(outcome.clone()));
                outcome
            };
            let outcome = call(action, op);
            if self.workload[action].effect == Effect::Acquires
                && acquired(&outcome)
                && let Some(unlock) = self.workload.unlock()
            {
                call(unlock, &Op::nullary(Method::Unlock));
            }
        }
    }
}
