//! Other people's histories, where they are present beside the repository.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::support::*;

#[test]
fn every_public_history_gets_its_verdict() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/corpus");
    let Ok(table) = fs::read_to_string(folder.join("verdicts.tsv")) else {
        // The test harness hides what `eprintln!` prints in a test that passes.
        writeln!(io::stderr(), "skipped: no corpus in {}", folder.display()).unwrap();
        return;
    };
    let mut by_arguments: BTreeMap<&str, Vec<(&str, &str)>> = BTreeMap::new();
    for row in table.lines().skip(1) {
        let mut cells = row.split('\t');
        let case = (cells.next().unwrap(), cells.next().unwrap());
        by_arguments.entry(cells.next().unwrap_or("")).or_default().push(case);
    }
    let mut wrong = Vec::new();
    for (arguments, cases) in &by_arguments {
        let mut command = linwatch_check();
        command.current_dir(&folder).arg("--json").args(arguments.split_whitespace());
        let lines =
            json_lines(&command.args(cases.iter().map(|case| case.0)).output().unwrap().stdout);
        assert_eq!(lines.len(), cases.len());
        for ((file, verdict), line) in cases.iter().zip(lines) {
            if line["verdict"] != *verdict {
                wrong.push(format!("{file}: expected {verdict}, got {:.200}", line.to_string()));
            }
        }
    }
    assert!(!by_arguments.is_empty() && wrong.is_empty(), "{}", wrong.join("\n"));
}
