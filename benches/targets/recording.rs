//! What an application's thread pays.

use std::cell::Cell;
use std::hint::black_box;

use crossbeam::queue::SegQueue;
use linwatch::{Method, Monitor, Op, Sampling, SpecKind, Subject, Tag, Tagged, adapt, watch};

use crate::meter::{Meter, Target, median, timed};

const PAIRS: usize = 100_000;

/// One thread adds and removes in turn, on a collection that costs nothing, while the monitor
/// drains its log on another core. Waiting for the monitor counts.
pub fn measure(meter: &mut Meter) {
    let monitor = Monitor::builder().start();
    for (kind, checked) in [SpecKind::Queue, SpecKind::Stack]
        .into_iter()
        .flat_map(|kind| [(kind, false), (kind, true)])
    {
        let cell = adapt(Cell::new(None), |cell, value| cell.set(Some(value)), Cell::take);
        let watch = watch("bench").on(&monitor);
        let (watch, what, target) = match checked {
            false => (watch.unchecked(), format!("recording, {kind}"), Target::AtMost(1.2)),
            true => (watch, format!("recording, {kind}, while it is checked"), Target::None),
        };
        let watched = if kind == SpecKind::Queue { watch.queue(cell) } else { watch.stack(cell) };
        let pair = |n| _ = (watched.push(n), black_box(watched.pop()));
        let cost = meter.time(&what, 2 * PAIRS, || timed(|| (0..PAIRS).for_each(pair)));
        assert_eq!(watched.finish().verdict.is_linearizable(), checked);
        meter.against_floor(what, cost, target);
    }

    let recorder = monitor.watch(Subject::new("bench", SpecKind::Queue).unchecked());
    let mut burst = recorder.burst();
    let mut pair = |value: i64| {
        burst.call(Op::unary(Method::Enqueue, value)).returned(());
        burst.call(Op::nullary(Method::Dequeue)).returned(value);
    };
    let what = "recording with shared stamps, as in the stress loop";
    let cost = meter.time(what, 2 * PAIRS, || timed(|| (0..PAIRS as i64).for_each(&mut pair)));
    meter.against_floor(what, cost, Target::AtMost(1.0));
}

/// Each thread pushes 16 values and pops 16. Bare and sampled runs alternate, since the difference
/// is smaller than the machine's drift, and the ratio is the median of the pairs'. A bare queue of
/// tagged values shows how much of it the wider elements cost.
pub fn measure_sampling(meter: &mut Meter) {
    fn run(threads: usize, push: impl Fn(u64) + Sync, pop: impl Fn() -> Option<u64> + Sync) -> f64 {
        let work = || {
            for _ in 0..PAIRS / 2 {
                (0..16).for_each(&push);
                (0..16).for_each(|_| _ = black_box(pop()));
            }
        };
        let time =
            timed(|| std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(work))));
        time.as_nanos() as f64 / (16 * PAIRS * threads) as f64
    }
    let monitor = Monitor::builder().start();
    for threads in [1, 2] {
        let (bare, wide) = (SegQueue::new(), SegQueue::new());
        let sampled = watch("bench").on(&monitor).queue(adapt(
            SegQueue::new(),
            SegQueue::push,
            SegQueue::pop,
        ));
        sampled.recorder().set_sampling(Sampling::one_in(1024)).expect("a queue can be sampled");
        let tagged = |value| Tagged { tag: Tag::default(), value };
        let round = |_| {
            [
                run(threads, |value| bare.push(value), || bare.pop()),
                run(threads, |value| sampled.push(value), || sampled.pop()),
                run(threads, |value| wide.push(tagged(value)), || Some(wide.pop()?.value)),
            ]
        };
        let rounds: Vec<_> = (0..41).map(round).collect();
        sampled.finish().assert_linearizable();
        let mut compare = |against, pick: fn([f64; 3]) -> f64, target| {
            let over =
                |of: &dyn Fn([f64; 3]) -> f64| median(rounds.iter().copied().map(of).collect());
            let (watched, other) = (over(&|round| round[1]), over(&pick));
            let what =
                format!("`SegQueue` sampled 1 in 1,024 against {against}, threads: {threads}");
            let ratio = over(&|round| round[1] / pick(round));
            meter.row(what, format!("{watched:.1} ns, {other:.1} ns"), ratio, target);
        };
        compare("bare", |[bare, ..]| bare, Target::AtMost(1.15));
        compare("bare with tagged values", |[.., wide]| wide, Target::None);
    }

    let lossy = |queue: &SegQueue<_>| queue.pop().filter(|_| fastrand::u8(..16) > 0);
    let lossy = watch("bench").on(&monitor).queue(adapt(SegQueue::new(), SegQueue::push, lossy));
    lossy.recorder().set_sampling(Sampling::one_in(1024)).expect("a queue can be sampled");
    let going = |_: &u64| !lossy.recorder().should_stop();
    let pairs =
        (0..100_000_000).take_while(going).inspect(|n| _ = (lossy.push(*n), lossy.pop())).count();
    let report = lossy.finish();
    let kind = report.violation().expect("a queue that loses values is flagged").kind;
    let measured = format!("{kind} after {} operations", 2 * pairs);
    meter.note("a queue that drops 1 value in 16, sampled 1 in 1,024", measured);
}
