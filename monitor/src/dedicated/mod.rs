//! Monitors written for one kind of object each, polynomial in the number of threads.

use crate::Spec;
use crate::checker::{Checker, Limits, Source};

/// A fresh checker, if this engine serves `spec` and `source`.
pub(crate) fn checker(_spec: &Spec, _source: Source, _limits: Limits) -> Option<Box<dyn Checker>> {
    None
}
