//! The general tracker, against brute force and on long histories.

mod differential;
mod feed;
mod generate;
