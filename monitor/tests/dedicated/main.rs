//! The dedicated monitors, against brute force and over long runs.

mod cases;
mod exhaustive;
mod feed;
mod judge;
mod long;
mod random;
mod workload;
