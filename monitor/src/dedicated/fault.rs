//! Turns a monitor's finding into a violation with a minimal witness.

use crate::{Contract, Method, Operation, Outcome, Stamp, Value, Violation, ViolationKind};

/// Shrinking is quadratic, so a proof longer than this stays as its monitor built it.
const MAX_SHRUNK: usize = 500;
/// How many legal results a violation lists.
pub(super) const MAX_LEGAL: usize = 8;

/// A violation as a monitor finds it, with a proof that may have operations to spare.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub kind: ViolationKind,
    pub why: String,
    pub culprit: Operation,
    /// The rest of the proof. Of these, only operations that change nothing may be dropped.
    pub needed: Vec<Operation>,
    /// More of the proof, in groups that can soundly be dropped whole.
    pub groups: Vec<Vec<Operation>>,
    /// The proof does not rest on any return after this.
    pub until: Stamp,
    pub legal: Vec<Outcome>,
    pub state: Vec<String>,
    pub partial: bool,
    pub would_pass: Option<Contract>,
}

fn changes_nothing(operation: &Operation) -> bool {
    use Method::*;
    match operation.op.method() {
        Read | Get | Contains | Peek | IsEmpty | Scan => true,
        Poll => operation.outcome() == Some(&Outcome::NULL),
        Insert | TryLock | Remove => {
            matches!(operation.outcome(), Some(Outcome::Value(Value::Null | Value::Bool(false))))
        }
        _ => false,
    }
}

impl Fault {
    pub fn new(kind: ViolationKind, why: String, culprit: Operation) -> Self {
        Self {
            kind,
            why,
            culprit,
            needed: Vec::new(),
            groups: Vec::new(),
            until: Stamp::MAX,
            legal: Vec::new(),
            state: Vec::new(),
            partial: false,
            would_pass: None,
        }
    }

    /// Every operation of the proof.
    pub fn proof(&self) -> impl Iterator<Item = &Operation> {
        self.needed.iter().chain(self.groups.iter().flatten()).chain([&self.culprit])
    }

    /// Drops groups, then single operations, for as long as `holds`.
    fn shrink(&mut self, holds: impl Fn(&Self) -> bool) {
        let mut size = usize::MAX;
        while size != self.proof().count() {
            size = self.proof().count();
            for index in (0..self.groups.len()).rev() {
                let group = self.groups.remove(index);
                if !holds(self) {
                    self.groups.insert(index, group);
                }
            }
            for part in 0..=self.groups.len() {
                for index in (0..self.part(part).len()).rev() {
                    if changes_nothing(&self.part(part)[index]) {
                        let operation = self.part(part).remove(index);
                        if !holds(self) {
                            self.part(part).insert(index, operation);
                        }
                    }
                }
            }
        }
    }

    /// A group, or past the last one the needed operations.
    fn part(&mut self, index: usize) -> &mut Vec<Operation> {
        self.groups.get_mut(index).unwrap_or(&mut self.needed)
    }

    /// The violation, if the proof `holds` by itself. With repeated values it may not.
    pub fn explain(mut self, holds: impl Fn(&Self) -> bool) -> Option<Violation> {
        if !holds(&self) {
            return None;
        }
        if self.proof().count() <= MAX_SHRUNK {
            self.shrink(holds);
        }
        Some(self.into_violation())
    }

    /// The violation, with the proof as it stands.
    pub fn into_violation(mut self) -> Violation {
        self.needed.extend(self.groups.into_iter().flatten());
        Violation {
            legal: self.legal,
            state: self.state,
            partial: self.partial,
            would_pass: self.would_pass,
            ..Violation::new(self.kind, self.why, self.culprit, self.needed)
        }
    }
}
