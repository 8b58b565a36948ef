//! Records what concurrent code does and checks that it is linearizable.

#[cfg(feature = "files")]
pub mod files;
pub mod harness;
#[cfg(feature = "files")]
pub mod report;

pub use linwatch_monitor::*;
pub use linwatch_structures as structures;
