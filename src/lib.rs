//! Records what concurrent code does and checks that it is linearizable.

#[cfg(feature = "files")]
pub mod files;
pub mod harness;
#[cfg(feature = "files")]
pub mod report;

mod stress;
#[cfg(feature = "files")]
pub mod taps;
mod watch;

pub use linwatch_monitor::*;
pub use linwatch_structures as structures;
pub use stress::{Stress, Stressed};
pub use watch::{
    Adapter, Missing, Refused, Watch, Watched, WatchedBounded, WatchedGuard, WatchedLock,
    WatchedMap, WatchedReceiver, WatchedRegister, WatchedSender, WatchedSet, adapt, watch,
};
