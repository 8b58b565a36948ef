//! Small programs: a sequential prefix, a few threads, a sequential suffix.

mod enumerate;
mod program;
mod shrink;
mod text;
mod witness;

pub(super) use enumerate::{Sizes, enumerate};
pub(super) use program::{Program, Task};
pub(super) use shrink::shrink;

use super::draw::Want;
use super::workload::{ActionId, Workload};
use crate::checker::Limits;
use crate::{Method, Operation, Outcome, check};

/// The most threads that a scenario may have, which is loom's limit.
pub(super) const MAX_THREADS: usize = loom::MAX_THREADS;
/// The most operations that a scenario may have.
pub(super) const MAX_OPERATIONS: usize = 64;

/// Why a test or a scenario cannot be run.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub(super) String);

/// An action, with the numbers that were drawn for it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Step {
    action: ActionId,
    args: Vec<(Want, u64)>,
}

/// What each thread calls. A thread's place is its index, so a thread may be empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Scenario {
    prefix: Vec<Step>,
    threads: Vec<Vec<Step>>,
    suffix: Vec<Step>,
}

impl Scenario {
    fn parts_mut(&mut self) -> impl Iterator<Item = &mut Vec<Step>> {
        [&mut self.prefix].into_iter().chain(&mut self.threads).chain([&mut self.suffix])
    }

    fn steps(&self) -> impl Iterator<Item = &Step> {
        self.prefix.iter().chain(self.threads.iter().flatten()).chain(&self.suffix)
    }

    pub(super) fn len(&self) -> usize {
        self.steps().count()
    }

    /// The scenario ready to run, unless it breaks a role or would block a correct object.
    pub(super) fn compile(&self, workload: &Workload) -> Result<Program, Invalid> {
        let refuse = |why| Invalid(format!("scenario \"{}\": {why}", self.text(workload)));
        self.keeps_roles(workload).map_err(refuse)?;
        let program = Program::new(self, workload).map_err(refuse)?;
        if can_block(&program, workload) {
            return Err(refuse("even a correct object can block forever in it".into()));
        }
        Ok(program)
    }

    fn keeps_roles(&self, workload: &Workload) -> Result<(), String> {
        let mut writers = Vec::new();
        for (thread, steps) in self.threads.iter().enumerate() {
            for step in steps {
                let owner = workload.owner(step.action).map(|owner| owner % self.threads.len());
                if let Some(owner) = owner.filter(|&owner| owner != thread) {
                    return Err(format!("only thread {owner} may {}", workload[step.action].name));
                }
                if let Some(&(Want::Component, component)) = step.args.first() {
                    if writers.iter().any(|&(c, writer)| c == component && writer != thread) {
                        return Err(format!("two threads update component {component}"));
                    }
                    writers.push((component, thread));
                }
            }
        }
        Ok(())
    }
}

/// Whether some order of the operations leaves an atomic object waiting with nobody to wake it.
/// A lock is never left waiting, since its holder gives it back at once.
fn can_block(program: &Program, workload: &Workload) -> bool {
    let waits = |task: &Task| workload[task.action].blocks && task.op.method() != Method::Lock;
    if !program.tasks().any(waits) {
        return false;
    }
    let mut spec = workload.spec.clone();
    spec.contract = crate::Contract::STRICT;
    let may_give = |before: &[&Task], task: &Task, outcome: Outcome| {
        let earlier = before.iter().map(|&task| (task, Outcome::Unknown));
        let history: Vec<Operation> = (earlier.chain([(task, outcome)]).zip(0..))
            .map(|((task, outcome), at)| {
                Operation::new(0, task.op.clone(), at).returned(outcome, at)
            })
            .collect();
        check(&spec, &history, Limits::default()).is_linearizable()
    };
    let proceeds = |before: &[&Task], task: &Task| match task.op.method() {
        _ if !waits(task) => true,
        Method::Custom => may_give(before, task, Outcome::Unknown),
        method if method.may_find_empty() => !may_give(before, task, Outcome::NULL),
        _ => !may_give(before, task, Outcome::Full),
    };

    let mut todo = vec![(Vec::new(), vec![0; program.threads.len()])];
    while let Some((done, places)) = todo.pop() {
        let mut next: Vec<(Option<usize>, &Task)> = (places.iter().enumerate())
            .filter_map(|(thread, &place)| {
                Some((Some(thread), program.threads[thread].get(place)?))
            })
            .collect();
        if next.is_empty() || done.len() < program.prefix.len() {
            next = program.tasks().nth(done.len()).map(|task| (None, task)).into_iter().collect();
        }
        let before = todo.len();
        for &(thread, task) in next.iter().filter(|(_, task)| proceeds(&done, task)) {
            let mut places = places.clone();
            thread.into_iter().for_each(|thread| places[thread] += 1);
            todo.push(([&done[..], &[task]].concat(), places));
        }
        if todo.len() == before && !next.is_empty() {
            return true;
        }
    }
    false
}
