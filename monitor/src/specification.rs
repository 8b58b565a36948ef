//! A user's own sequential specification.

use crate::Datum;

/// A sequential object: a state, and a step that may be nondeterministic.
pub trait Specification: Send + Sync + 'static {
    /// The object's state.
    type State: Datum;
    /// A method with its arguments.
    type Op: Datum;
    /// What a method returns.
    type Ret: Datum;

    /// The state before any operation.
    fn initial(&self) -> Self::State;

    /// Every result that `op` may give in `state`, each with the state that follows. Yielding
    /// none means that `op` blocks.
    fn step(
        &self,
        state: &Self::State,
        op: &Self::Op,
    ) -> impl IntoIterator<Item = (Self::Ret, Self::State)>;
}
