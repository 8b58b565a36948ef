//! Follows a recording's bookkeeping, to know what a file that was cut off still proves.
//!
//! A [`Recorder`](super::Recorder) writes operations in order of call, except those that were open
//! when their turn came. These it announces, and writes when they close. So every operation that
//! was called before the latest call in a file is in that file, whole or announced.

use rustc_hash::FxHashMap;

use super::error::Fault;
use crate::{Operation, Stamp, Value};

/// The bookkeeping on one line.
#[derive(Default)]
pub(super) struct Notes {
    pub opens: Vec<(Value, Operation)>,
    pub closes: Vec<Value>,
    /// The end mark: how many operations the recording has.
    pub total: Option<u64>,
}

/// The bookkeeping of all lines so far.
#[derive(Default)]
pub(super) struct Progress {
    open: FxHashMap<Value, Operation>,
    horizon: Stamp,
    count: u64,
    total: Option<u64>,
    /// Whether lines have been moved, so that nothing is known about those that are missing.
    rearranged: bool,
}

impl Progress {
    pub fn new(total: Option<u64>) -> Self {
        Self { total, ..Self::default() }
    }

    /// Counts a line, which may be out of order only if it `closes` something.
    #[inline]
    pub fn count(&mut self, call: Stamp, closes: bool) {
        self.count += 1;
        self.rearranged |= call < self.horizon && !closes;
        self.horizon = self.horizon.max(call);
    }

    /// Counts a line that may have bookkeeping.
    pub fn follow(&mut self, call: Stamp, notes: Notes) {
        self.count(call, !notes.closes.is_empty());
        self.total = notes.total.or(self.total);
        self.open.extend(notes.opens);
        for id in &notes.closes {
            self.rearranged |= self.open.remove(id).is_none();
        }
    }

    pub fn has_ended(&self) -> bool {
        self.total.is_some()
    }

    /// Refuses a finished recording that has lost lines.
    pub fn verify(&self) -> Result<(), Fault> {
        match self.total {
            Some(total) if self.count < total => Err(Fault::whole(format!(
                "the recording had {total} operations, but {} are left; to check these alone, \
                 take \"recording\" out of the header",
                self.count
            ))),
            _ => Ok(()),
        }
    }

    pub fn cut(self) -> Option<Cut> {
        let horizon = if self.rearranged { Stamp(0) } else { self.horizon };
        (!self.has_ended()).then(|| Cut { horizon, open: self.open.into_values().collect() })
    }
}

/// Where a recording was cut off.
pub(super) struct Cut {
    /// Operations that were called from here on may be missing.
    pub horizon: Stamp,
    /// Those that were announced and never written.
    pub open: Vec<Operation>,
}

/// Leaves the history as it stood at `horizon`: a later result may be due to a missing operation.
pub(super) fn rewind(operations: &mut Vec<Operation>, horizon: Stamp) {
    operations.retain_mut(|operation| {
        operation.end.take_if(|end| end.at >= horizon);
        operation.call < horizon
    });
}
