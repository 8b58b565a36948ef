//! `linwatch list`.

use serde_json::json;

use crate::output::say;
use crate::status::Status;
use crate::subjects::{self, Entry};

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON array.
    #[arg(long)]
    json: bool,
}

fn json(entries: &[Entry]) -> String {
    let object = |entry: &Entry| {
        json!({
            "name": entry.name,
            "spec": entry.test.spec().kind.name(),
            "correct": entry.is_correct(),
            "loom_only": entry.is_loom_only(),
            "description": entry.description,
            "kind": entry.own.and_then(|own| own.expected).map(|kind| kind.name()),
        })
    };
    serde_json::Value::from_iter(entries.iter().map(object)).to_string()
}

fn table(entries: &[Entry]) -> String {
    let width = entries.iter().map(|entry| entry.name.len()).max().unwrap_or(0);
    let row = |entry: &Entry| {
        let Entry { name, description, test, .. } = entry;
        let note = if entry.is_loom_only() { " (shows under loom only)" } else { "" };
        format!("\n  {name:width$}  {:8}  {description}{note}", test.spec().kind.name())
    };
    let rows = |correct| entries.iter().filter(move |entry| entry.is_correct() == correct).map(row);
    let (correct, broken): (String, String) = (rows(true).collect(), rows(false).collect());
    format!("Correct:{correct}\n\nBroken on purpose:{broken}")
}

pub fn main(args: &Args) -> Status {
    let format = if args.json { json } else { table };
    say(format(&subjects::all())).err().unwrap_or(Status::Linearizable)
}
