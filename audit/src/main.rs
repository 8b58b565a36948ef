//! Runs linwatch on published crates, at pinned versions and unmodified.
//!
//! It fails unless each known fault is flagged within the time allowed and each control passes.

mod cases;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use linwatch::{Report, Spec, reference};

const TIME_FOR_A_FAULT: Duration = Duration::from_secs(5);
const TIME_FOR_A_CONTROL: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expect {
    Fault,
    Pass,
}

type Case = fn(Duration) -> (Spec, Report);

fn main() -> ExitCode {
    use Expect::{Fault, Pass};
    let cases: [(&str, Expect, Case); 10] = [
        ("heapless 0.9.4, mpmc", Fault, cases::heapless),
        ("lockfree 0.5.1, Queue", Fault, cases::lockfree),
        ("crossbeam-skiplist 0.1.3, SkipMap", Fault, cases::skip_map),
        ("crossbeam-queue 0.3.14, ArrayQueue::force_push and len", Fault, cases::force_push),
        ("crossfire 3.1.19, try_recv", Fault, cases::crossfire),
        ("crossbeam-queue 0.3.14, SegQueue", Pass, cases::seg_queue),
        ("crossbeam-queue 0.3.14, ArrayQueue::push and pop", Pass, cases::array_queue),
        ("crossbeam-channel 0.5.17", Pass, cases::crossbeam_channel),
        ("dashmap 6.1.0", Pass, cases::dashmap),
        ("lockfree 0.5.1, Queue, with empty excused", Pass, cases::lockfree_excused),
    ];
    let mut surprises = 0;
    for (name, expect, case) in cases {
        let start = Instant::now();
        let (spec, report) =
            case(if expect == Fault { TIME_FOR_A_FAULT } else { TIME_FOR_A_CONTROL });
        let (seconds, operations) = (start.elapsed().as_secs_f64(), report.operations);
        let as_expected = match report.violation() {
            Some(found) => {
                let is_proof = found.witness.len() <= 128
                    && !reference::is_linearizable(&spec, &found.witness);
                expect == Fault && is_proof
            }
            None => expect == Pass && report.verdict.is_linearizable(),
        };
        surprises += usize::from(!as_expected);
        let mark = if as_expected { "as expected" } else { "UNEXPECTED" };
        println!(
            "== {name}: {operations} operations in {seconds:.2} s, {mark}\n{}\n",
            report.verdict
        );
    }
    println!("{} as expected, {surprises} not", cases.len() - surprises);
    if surprises == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
