//! Recording on the application's threads, and checking on a thread of its own.
//!
//! A [`Recorder`] writes an operation into the calling thread's log (`lane`, `pen`, `log`). The
//! `worker` of a monitor thread `merge`s the logs and hands each object's events to its checker
//! (`roster`, `tracked`).

mod call;
mod clock;
mod config;
mod event;
mod flat;
mod hub;
mod lane;
mod log;
mod merge;
mod monitor;
mod object;
mod pace;
mod pen;
mod recorder;
mod replay;
mod report;
mod roster;
mod sampling;
mod sync;
mod tournament;
mod tracked;
mod unchecked;
mod worker;

pub use call::{Burst, Call, Pending};
pub use clock::Clock;
pub use config::{Builder, CannotSample, Overload, Sampling, Subject, Tap};
pub use monitor::Monitor;
pub use recorder::Recorder;
pub use replay::replay;
pub use report::{Counters, Report, Summary};
pub use sampling::{Tag, Tagged};
