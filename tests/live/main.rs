//! The recorder and the monitor, on real threads.

mod cli;
mod faults;
mod observability;
mod overload;
mod sampling;
mod stress;
mod support;
mod wrappers;
