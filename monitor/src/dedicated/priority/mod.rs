//! The monitor of a priority queue, for finished histories.

mod blocked;
mod explain;
mod life;
mod queue;

use rustc_hash::FxHashSet;

use self::queue::{Queue, Token};
use super::fault::Fault;
use super::monitor::{Monitor, Step, Stop};
use crate::{Contract, Method, Operation, Spec, Stamp, Value, ViolationKind, Window};

/// A fault that is not reported yet.
#[derive(Clone)]
struct Suspect {
    fault: Box<Fault>,
    /// The values of its proof.
    values: FxHashSet<Value>,
    /// The last return of a peek in its proof. Until then, that peek may turn out to have seen a
    /// second insert of its value.
    until: Stamp,
    /// Whether it is a wrong empty result and all else has been right, so that the check goes on.
    only_empties: bool,
}

/// Holds back the faults of a [`Queue`] until they are certain and fully described.
#[derive(Clone)]
pub(super) struct Priority {
    queue: Queue,
    suspect: Option<Suspect>,
}

impl Priority {
    #[cold]
    fn hold(&mut self, stop: Stop) -> Step {
        match (&mut self.suspect, stop) {
            (Some(suspect), _) => suspect.only_empties = false,
            (None, Stop::Unsupported) => return Err(Stop::Unsupported),
            (None, Stop::Fault(fault)) => {
                let all = |method| fault.proof().filter(move |op| op.op.method() == method);
                let values = all(Method::Insert).map(|insert| insert.op.arg().clone()).collect();
                let returns = all(Method::Peek).filter_map(|peek| peek.end.as_ref());
                let until = returns.map(|end| end.at).max().unwrap_or_default();
                let only_empties =
                    fault.kind == ViolationKind::WrongEmpty && self.queue.debts.causes.is_empty();
                self.queue.spurious_empty = true;
                self.suspect = Some(Suspect { fault, values, until, only_empties });
            }
        }
        Ok(())
    }
}

impl Monitor for Priority {
    type Token = Token;

    fn new(spec: &Spec) -> Self {
        let mut queue = Queue::default();
        queue.spurious_empty = spec.contract.spurious_empty;
        Self { queue, suspect: None }
    }

    #[inline]
    fn foresee(&mut self, operation: &Operation, window: Window) {
        if operation.op.method() == Method::Peek {
            self.queue.foresee(operation, window);
        }
    }

    #[inline]
    fn start(&mut self, operation: &Operation, window: Window) -> Step<Option<Token>> {
        if let Some(Suspect { values, until, only_empties, .. }) = &self.suspect {
            let is_certain = window.from > *until;
            if !is_certain && values.contains(operation.op.arg()) {
                return Err(Stop::Unsupported);
            } else if !only_empties {
                return if is_certain { self.finish().map(|()| None) } else { Ok(None) };
            }
        }
        self.queue.start(operation, window).or_else(|stop| self.hold(stop).map(|()| None))
    }

    #[inline]
    fn end(&mut self, token: Token, operation: &Operation, window: Window) -> Step {
        if self.suspect.as_ref().is_some_and(|suspect| !suspect.only_empties) {
            return Ok(());
        }
        self.queue.end(token, operation, window).or_else(|stop| self.hold(stop))
    }

    fn finish(&mut self) -> Step {
        let Some(Suspect { mut fault, only_empties, .. }) = self.suspect.take() else {
            return Ok(());
        };
        fault.would_pass = only_empties.then_some(Contract::SPURIOUS_EMPTY);
        Err(Stop::Fault(fault))
    }

    fn memory(&self) -> usize {
        self.queue.memory()
    }
}
