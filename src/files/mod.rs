//! Reads, checks and writes history files.
