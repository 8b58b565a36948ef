//! What the monitor's thread pays, merge included.

use std::time::Duration;

use crossbeam::queue::SegQueue;
use linwatch::checker::Limits;
use linwatch::structures::TreiberStack;
use linwatch::{
    Commits, Container, Monitor, Operation, SpecKind, Subject, Tagged, Watched, adapt, watch,
};
use linwatch_monitor::replay;

use crate::meter::{Cost, Meter, Target, timed};
use crate::{histories, plot};

const OPERATIONS: usize = 400_000;
const KINDS: [SpecKind; 2] = [SpecKind::Queue, SpecKind::Stack];

/// The cost of rounds over a generated history, after the collection has been filled.
fn replayed(meter: &mut Meter, kind: SpecKind, threads: usize, depth: usize) -> Cost {
    let batch = 512 * threads;
    let (filling, measured) = (depth.next_multiple_of(batch), OPERATIONS.max(2 * depth));
    let history = histories::random(kind, threads, depth, filling + measured);
    meter.time(&format!("monitor, {kind}, {threads} threads, {depth} values"), measured, || {
        let (report, time) =
            replay(Subject::new("bench", kind).distinct(), &history, batch, filling);
        report.assert_linearizable();
        time
    })
}

/// The processor time of all monitor threads, where Linux tells.
fn monitor_time() -> Option<Duration> {
    let of_thread = |task: std::fs::DirEntry| {
        let read = |file| std::fs::read_to_string(task.path().join(file)).ok();
        read("comm").filter(|name| name.trim() == "linwatch")?;
        read("schedstat")?.split(' ').next()?.parse().ok().map(Duration::from_nanos)
    };
    std::fs::read_dir("/proc/self/task").ok()?.flatten().filter_map(of_thread).reduce(|a, b| a + b)
}

/// The monitor thread's processor time for each operation of two real threads.
fn live(watched: &Watched<u64, impl Container<Tagged<u64>> + Sync>) -> Option<Cost> {
    let work = || {
        let mut rng = fastrand::Rng::new();
        (0..OPERATIONS as u64)
            .for_each(|n| if rng.u8(..) < 126 { watched.push(n) } else { _ = watched.pop() });
    };
    let sample = |_| {
        let before = monitor_time()?;
        std::thread::scope(|scope| [scope.spawn(work), scope.spawn(work)].map(drop));
        std::thread::sleep(Duration::from_millis(5));
        Some(Cost::now((monitor_time()? - before).as_nanos() as f64 / (2 * OPERATIONS) as f64))
    };
    (0..11).map(sample).collect::<Option<Vec<_>>>().map(|samples| Cost::median(&samples))
}

/// With logs that outlast any nap, the monitor never keeps its core just to wait.
fn measure_live(meter: &mut Meter) {
    let monitor = Monitor::builder().log_slots(1 << 16).start();
    // The thread has its name once it has answered.
    watch("bench").on(&monitor).object(SpecKind::Queue).finish().assert_linearizable();
    let watch = |commits| watch("bench").on(&monitor).commits(commits);
    let queue =
        watch(Commits::Ignored).queue(adapt(SegQueue::new(), SegQueue::push, SegQueue::pop));
    let stack = watch(Commits::Ignored).stack(TreiberStack::new());
    let probed = watch(Commits::CommitPoints).stack(TreiberStack::new());
    for (what, cost, target) in [
        ("queue", live(&queue), Target::AtMost(1.0)),
        ("stack", live(&stack), Target::AtMost(1.0)),
        ("stack with commit windows", live(&probed), Target::None),
    ] {
        let what = format!("monitor, {what}, processor time beside 2 real threads");
        match cost {
            Some(cost) => meter.against_floor(what, cost, target),
            None => meter.note(what, "skipped: the system does not give a thread's processor time"),
        }
    }
    monitor.finish().assert_linearizable();
}

/// A row for a cost that may grow as the logarithm of a size.
fn growth(meter: &mut Meter, what: &str, sizes: [usize; 2], costs: [Cost; 2]) {
    let costs = costs.map(|cost| cost.nanos);
    let allowed = (sizes[1] as f64).ln() / (sizes[0] as f64).ln();
    let what = format!("{what}, from {} to {}", sizes[0], sizes[1]);
    let measured = format!("{:.1} to {:.1} ns", costs[0], costs[1]);
    meter.row(what, measured, costs[1] / costs[0], Target::AtMost(allowed));
}

fn worst_case(meter: &mut Meter, name: &str, make: fn(u64) -> Vec<Operation>, passes: bool) {
    let sizes = [4_000, 100_000];
    let costs = sizes.map(|values| {
        let history = make(values as u64);
        meter.time(&format!("stack, {name}, {values} values"), history.len(), || {
            let check = || linwatch::check(&SpecKind::Stack.into(), &history, Limits::default());
            timed(|| assert_eq!(check().violation().is_none(), passes))
        })
    });
    growth(meter, &format!("stack, {name}: values"), sizes, costs);
}

pub fn measure(meter: &mut Meter) {
    measure_live(meter);
    let curves = KINDS.map(|kind| {
        let curve =
            [2, 4, 8, 16, 32, 64].map(|threads| (threads, replayed(meter, kind, threads, 10)));
        let (two, many) = (curve[0].1, curve[5].1);
        meter.against_floor(
            format_args!("monitor, {kind}, 2 generated threads"),
            two,
            Target::AtMost(1.0),
        );
        growth(meter, &format!("monitor, {kind}: threads"), [2, 64], [two, many]);
        let deep = replayed(meter, kind, 2, 1_000_000);
        growth(meter, &format!("monitor, {kind}: values present"), [10, 1_000_000], [two, deep]);
        (kind.name(), curve.map(|(threads, cost)| (threads, cost.nanos)))
    });
    worst_case(meter, "deep nesting", histories::nested, true);
    worst_case(
        meter,
        "a violation that needs every value, with its witness",
        histories::ladder,
        false,
    );
    let floor = Cost::median(&[(); 11].map(|()| Cost::now(0.0))).floor;
    plot::draw(floor, &curves).expect("the plot can be written");
}
