//! The recorder, the monitor thread and the checkers behind `linwatch`.
//!
//! Applications use the `linwatch` crate, which re-exports what they need from here.

pub mod checker;
mod commits;
mod dedicated;
mod engine;
mod history;
mod live;
mod order;
mod probe;
pub mod reference;
mod spec;
mod specification;
mod timeline;
mod tracker;
mod verdict;

pub use engine::{Engine, check};
pub use history::{
    Datum, End, Method, Op, Opaque, Operation, Outcome, Stamp, ThreadId, Value, Window,
};
#[doc(hidden)]
pub use live::replay;
pub use live::{
    Builder, Burst, Call, CannotSample, Clock, Counters, Monitor, Overload, Pending, Recorder,
    Report, Sampling, Subject, Summary, Tag, Tagged, Tap,
};
pub use probe::{Container, NoProbe, Probe};
pub use spec::{Commits, Contract, Spec, SpecKind};
pub use specification::Specification;
pub use verdict::{Doubt, Verdict, Violation, ViolationKind};
