//! Lines may come in any order, in files far longer than the look-ahead.

use std::io::Cursor;

use fastrand::Rng;
use linwatch::files::{Format, History, Options};
use linwatch::{Method, Op, Operation, SpecKind};

use crate::support::*;

const LEN: usize = 120_000;

/// A long history in which a few operations last for half of it.
fn history(rng: &mut Rng) -> Vec<Operation> {
    let mut history = long_history(rng, LEN);
    for slow in history.iter_mut().step_by(LEN / 7) {
        slow.end.as_mut().unwrap().at.0 += 5 * LEN as u64;
    }
    history
}

fn in_each_order(mut test: impl FnMut(&str, &[Operation])) {
    let mut rng = Rng::with_seed(1);
    let mut history = history(&mut rng);
    test("by call", &history);
    history.sort_by_key(returned_at);
    test("by return", &history);
    history.sort_by_key(|operation| operation.thread);
    test("by thread", &history);
    history.sort_by_key(|operation| !operation.call.0);
    test("reversed", &history);
    rng.shuffle(&mut history);
    test("shuffled", &history);
}

#[test]
fn every_operation_arrives_once_and_in_order_of_call() {
    let canonical = |mut history: Vec<Operation>| {
        history.sort_by_cached_key(|operation| (operation.call, operation.thread));
        history
    };
    let expected = canonical(history(&mut Rng::with_seed(1)));
    in_each_order(|order, history| {
        let read = read(native(&SpecKind::Queue.into(), history));
        assert!(read.is_sorted_by_key(|operation| operation.call), "{order}");
        assert!(canonical(read) == expected, "{order}");
    });
}

#[test]
fn lines_may_stray_any_distance() {
    let (mut rng, spec) = (Rng::with_seed(4), SpecKind::Queue.into());
    let history = long_history(&mut rng, LEN / 2);
    for (distance, rarity) in [(200, 1), (8000, 1), (LEN as u64, 50)] {
        let mut lines = history.clone();
        lines.sort_by_cached_key(|operation| match rng.u32(..rarity) {
            0 => operation.call.0 as i64 + 10 * (rng.u64(..distance) as i64 - distance as i64 / 2),
            _ => operation.call.0 as i64,
        });
        let mut read = read(native(&spec, &lines));
        assert!(read.is_sorted_by_key(|operation| operation.call));
        for all in [&mut read, &mut lines] {
            all.sort_by_cached_key(|operation| (operation.call, operation.thread));
        }
        assert!(read == lines);
    }
}

#[test]
fn the_order_of_lines_changes_no_verdict() {
    in_each_order(|order, history| {
        let checked = check(fastlin(history));
        assert!(checked.verdict.is_linearizable(), "{order}: {}", checked.verdict);
        assert_eq!(checked.operations, LEN as u64);
    });
}

#[test]
fn the_last_line_can_overturn_a_verdict_on_the_first() {
    let body = fastlin(&long_history(&mut Rng::with_seed(2), LEN)).replacen("# queue\n", "", 1);
    let stream = |text: String| {
        let history = History::from_reader("-", Cursor::new(text), &Options::default());
        history.unwrap().check().unwrap().verdict
    };
    assert!(stream(format!("# queue\ndeq 999999 3 4\n{body}")).violation().is_some());
    stream(format!("# queue\ndeq 999999 3 4\n{body}enq 999999 1 2")).assert_linearizable();
    let start = "# queue\nenq 999999 1 2\ndeq 999999 5 6\n";
    stream(format!("{start}{body}")).assert_linearizable();
    assert!(stream(format!("{start}{body}deq -1 3 4")).violation().is_some());
}

#[test]
fn a_call_that_never_returns_counts_in_a_long_event_log() {
    let mut history = long_history(&mut Rng::with_seed(3), LEN / 3);
    history.push(Operation::new(0, Op::nullary(Method::Dequeue), 3).returned(-7, 4));
    let options = with_spec(SpecKind::Queue);
    for format in [Format::Violin, Format::JepsenLog, Format::JepsenEdn] {
        assert!(!passes_with(event_log(format, &history), &options));
        history.push(Operation::new(0, Op::unary(Method::Enqueue, -7), 1));
        assert!(passes_with(event_log(format, &history), &options));
        history.pop();
    }
}

#[test]
fn a_stream_is_read_again_when_the_first_engine_declines() {
    let repeats = "enq 1 1 2\nenq 1 3 4\ndeq 1 5 6\n".to_owned();
    for (last, linearizable) in [("deq 1 7 8", true), ("deq -1 7 8", false)] {
        let text = format!("# queue\n{repeats}{last}");
        let history = History::from_reader("-", Cursor::new(text), &Options::default());
        let checked = history.unwrap().check().unwrap();
        assert_eq!(checked.verdict.violation().is_none(), linearizable);
        assert_eq!((checked.verdict.is_linearizable(), checked.operations), (linearizable, 4));
    }
}
