//! `linwatch check`: statuses, output and options.

use std::fs;
use std::io::Write;
use std::process::{Output, Stdio};

use serde_json::json;
use tempfile::TempDir;

use crate::support::*;

/// A folder with one file for each verdict.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let bad = "# queue\nenq 1 1 2\nenq 2 3 4\ndeq 2 5 6\ndeq 1 7 8\n";
    let cut = &SAMPLES[1].1[..700];
    for (name, text) in [("ok", SAMPLES[0].1), ("bad", bad), ("cut", cut), ("junk", "# set\nx")] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn run(folder: &TempDir, args: &str) -> Output {
    linwatch_check().current_dir(folder).args(args.split(' ')).output().unwrap()
}

fn status_on(input: &str, args: &[&str]) -> Option<i32> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(input.as_bytes()).unwrap();
    let stdin = file.reopen().unwrap();
    linwatch_check().arg("-").args(args).stdin(stdin).output().unwrap().status.code()
}

#[test]
fn the_status_is_the_first_of_error_violation_and_inconclusive() {
    let folder = folder();
    for (args, status) in [
        ("ok", 0),
        ("bad", 1),
        ("junk", 2),
        ("cut", 3),
        ("ok cut ok", 3),
        ("cut bad ok", 1),
        ("junk bad cut", 2),
        ("bad missing", 2),
        (".", 2),
        ("- -", 2),
        ("--json", 2),
        ("ok --spec heap", 2),
        ("ok --timeout soon", 2),
        ("ok --timeout 60 --format native", 0),
        ("ok --format fastlin", 2),
        ("ok --report missing/page.html", 2),
        ("ok --report ./ok", 2),
        ("ok", 0),
    ] {
        assert_eq!(run(&folder, args).status.code(), Some(status), "{args}");
    }
}

#[test]
fn json_has_a_line_for_each_file_in_order() {
    let output = run(&folder(), "--json ok junk bad missing cut");
    let lines = json_lines(&output.stdout);
    let column = |name| json!(lines.iter().map(|line| &line[name]).collect::<Vec<_>>());
    assert_eq!(column("file"), json!(["ok", "junk", "bad", "missing", "cut"]));
    assert_eq!(
        column("verdict"),
        json!(["linearizable", "error", "violation", "error", "inconclusive"])
    );
    assert_eq!((&lines[0]["operations"], &lines[1]["line"]), (&json!(5), &json!(2)));
    assert_eq!(
        (&lines[2]["kind"], &lines[4]["reason"]),
        (&json!("fifo-order"), &json!("truncated"))
    );
    assert_eq!(
        lines[2]["witness"][0],
        json!({"thread":0, "op":"enqueue", "arg":1, "call":1, "return":2})
    );
    assert!(
        String::from_utf8(output.stderr).unwrap().starts_with("error: junk:2: unknown operation")
    );
}

#[test]
fn text_names_each_file_and_draws_the_witness() {
    let text = String::from_utf8(run(&folder(), "ok cut bad").stdout).unwrap();
    assert!(text.starts_with(
        "ok: linearizable (5 operations)\ncut: inconclusive: the recording was cut off"
    ));
    assert!(text.contains("\nbad: violation (fifo-order)") && text.contains("[ enqueue(1) "));
}

#[test]
fn options_override_the_header() {
    let refused =
        in_sequence("\"queue\"", &[r#""enqueue","arg":1"#, r#""enqueue","arg":2,"result":false"#]);
    assert_eq!(status_on(&refused, &[]), Some(1));
    assert_eq!(status_on(&refused, &["--capacity", "1"]), Some(0));
    assert_eq!(status_on(&refused, &["--contract", "spurious-empty,spurious-full"]), Some(0));
    assert_eq!(status_on(&refused, &["--spec", "stack"]), Some(2));
    for (initial, result) in
        [("-1", "-1"), ("", "\"\""), ("\"\"", "\"\""), ("a", "\"a\""), ("nil", "null")]
    {
        let read =
            in_sequence("\"register\",\"initial\":9", &[&format!("\"read\",\"result\":{result}")]);
        assert_eq!(status_on(&read, &[]), Some(1));
        assert_eq!(status_on(&read, &["--initial", initial]), Some(0), "{initial}");
    }
}

#[test]
fn a_report_on_several_files_explains_the_first_violation() {
    let folder = folder();
    assert_eq!(run(&folder, "ok junk bad cut --report page.html").status.code(), Some(2));
    let page = fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(page.contains("<h1>Violation: fifo-order</h1>"));
    assert!(page.contains("4 files (violation: 1, error: 1, inconclusive: 1, linearizable: 1)"));
}

#[test]
fn a_closed_pipe_changes_no_status() {
    let (folder, (reader, writer)) = (folder(), std::io::pipe().unwrap());
    drop(reader);
    let mut command = linwatch_check();
    let output = command.current_dir(&folder).args(["ok", "bad"]).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}

#[test]
fn the_time_limit_holds_while_a_pipe_is_silent() {
    let mut command = linwatch_check();
    command.args(["-", "--json", "--timeout", "50ms"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let _held_open = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert_eq!(json_lines(&output.stdout)[0]["reason"], "timeout");
}

#[cfg(unix)]
#[test]
fn file_names_stay_inert() {
    let folder = folder();
    fs::rename(folder.path().join("ok"), folder.path().join("ok\x1b[2J\r")).unwrap();
    for args in ["ok\x1b[2J\r no\x1b[2J\u{9b}", "--json ok\x1b[2J\r no\x1b[2J\u{9b}"] {
        let output = run(&folder, args);
        for text in [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap()) {
            assert!(
                text.contains("\\u001b[2J") && !text.contains(['\x1b', '\r', '\u{9b}']),
                "{text:?}"
            );
        }
    }
}
