//! History files, recordings, reports and `linwatch check`.
#![cfg(feature = "cli")]

mod cli;
mod corpus;
mod errors;
mod formats;
mod mutation;
mod order;
mod other_checkers;
mod recording;
mod report;
mod support;
mod variations;
