//! Every entry of the catalogue under loom. `-- --nocapture` prints what was explored.

#[cfg(not(crossbeam_loom))]
mod broken;
#[cfg(not(crossbeam_loom))]
mod correct;
#[cfg(crossbeam_loom)]
mod real_epoch;

use linwatch::harness::{Erased, Explored, Explorer};
use loom_tests::catalogue::{self, Entry};

/// The capacity of a bounded queue, and the components of a snapshot.
const SIZE: usize = 2;

/// The entry that a test is named after.
fn entry(test: &str) -> &'static Entry {
    catalogue::find(&test.replace('_', "-")).expect("a test is named after its entry")
}

/// An exploration of these scenarios, or with none of all that have the default sizes.
fn explore(entry: &Entry, scenarios: &[&str]) -> Explorer<Erased> {
    scenarios.iter().copied().fold(entry.test_of_size(SIZE).explore(), Explorer::scenario)
}

/// Runs an exploration that must pass, and must have had something to choose.
fn pass(test: &str, label: &str, explorer: Explorer<Erased>) -> Explored {
    let explored = explorer.assert_linearizable();
    println!("{}, {label}: {explored}", entry(test).name);
    assert!(explored.executions > explored.scenarios as u64);
    explored
}
