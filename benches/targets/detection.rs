//! How soon `linwatch run --threads 4` flags each broken variant, and with what witness.

use std::process::Command;

use linwatch::files::{self, Options};
use linwatch::{Commits, reference};
use serde_json::Value;

use crate::meter::{LINWATCH, Meter, median};

const RUNS: usize = 11;
const ALLOWED: &str = "5s";
/// The most operations that brute force takes.
const CONFIRMABLE: usize = 128;

fn linwatch(args: &[&str]) -> Value {
    let output = Command::new(&*LINWATCH).args(args).arg("--json").output().expect("linwatch runs");
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}

/// Whether brute force rejects the witness, going by its commit windows only if they are blamed.
fn is_confirmed(name: &str, verdict: &Value, witness: &[Value]) -> bool {
    let file = tempfile::NamedTempFile::new().expect("there is room for a temporary file");
    let path = file.path().to_str().expect("the path is text");
    // A recording's header gives the whole specification.
    linwatch(&["run", name, "--threads", "1", "--ops", "1", "--record", path]);
    let (mut spec, _) = files::read(path, &Options::default()).expect("the recording opens");
    if verdict["kind"] != "wrong-commit-point" {
        spec.commits = Commits::Ignored;
    }
    let header = format!("{{\"linwatch\":1,\"spec\":\"{}\"}}", spec.kind);
    let lines = witness.iter().fold(header, |lines, operation| format!("{lines}\n{operation}"));
    std::fs::write(path, lines).expect("there is room for the witness");
    let (_, operations) = files::read(path, &Options::default()).expect("the witness opens");
    operations.len() <= CONFIRMABLE && !reference::is_linearizable(&spec, &operations)
}

pub fn measure(meter: &mut Meter) {
    meter.appendix += &format!(
        "\n| broken variant | flagged within {ALLOWED}, of {RUNS} | confirmed by brute force | \
         median and longest time | operations in the median witness |\n|---|---|---|---|---|\n"
    );
    let list = linwatch(&["list"]);
    let entries = list.as_array().into_iter().flatten();
    for entry in entries.filter(|entry| entry["correct"] == false && entry["loom_only"] == false) {
        let name = entry["name"].as_str().expect("a name is text");
        let run = |_| linwatch(&["run", name, "--threads", "4", "--duration", ALLOWED]);
        let verdicts: Vec<Value> = (0..RUNS).map(run).collect();
        let flagged: Vec<_> =
            verdicts.iter().filter_map(|v| Some((v, v["witness"].as_array()?))).collect();
        let confirmed = flagged
            .iter()
            .filter(|(verdict, witness)| is_confirmed(name, verdict, witness))
            .count();
        let times: Vec<f64> =
            verdicts.iter().filter_map(|v| Some(1e3 * v["seconds"].as_f64()?)).collect();
        let longest = times.iter().copied().fold(0.0, f64::max);
        let size = median(
            verdicts.iter().map(|v| v["witness"].as_array().map_or(0, Vec::len) as f64).collect(),
        );
        let (flagged, time) = (flagged.len(), median(times));
        meter.appendix += &format!(
            "| {name} | {flagged} | {confirmed} | {time:.0} ms, {longest:.0} ms | {size} operations |\n"
        );
    }
}
