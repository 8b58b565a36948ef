//! Times things with criterion, and gathers the ratios into one table.

use std::fmt::Display;
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};

const SAMPLES: usize = 11;

/// What a ratio must be.
#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

/// The processors' time since boot, where Linux tells.
#[derive(Clone, Copy)]
struct Ticks {
    all: f64,
    /// What the host of a virtual machine gave to others.
    stolen: f64,
}

impl Ticks {
    fn now() -> Option<Self> {
        let stat = std::fs::read_to_string("/proc/stat").ok()?;
        let kinds: Vec<f64> =
            stat.split_whitespace().skip(1).take(8).flat_map(str::parse).collect();
        Some(Self { all: kinds.iter().sum(), stolen: *kinds.get(7)? })
    }
}

pub struct Meter {
    criterion: Criterion,
    rows: Vec<String>,
    ticks: Option<Ticks>,
    /// Tables that follow the main one.
    pub appendix: String,
}

/// Nanoseconds for each unit of work, and for the floor as measured between the same samples. The
/// machine's speed drifts, so a floor from another minute would not do.
#[derive(Clone, Copy)]
pub struct Cost {
    pub nanos: f64,
    pub floor: f64,
}

impl Cost {
    /// A sample that has just been taken.
    pub fn now(nanos: f64) -> Self {
        const PAIRS: u32 = 20_000;
        let floor = timed(|| (0..PAIRS).for_each(|_| fenced_pair()));
        Self { nanos, floor: floor.as_nanos() as f64 / f64::from(PAIRS) }
    }

    pub fn median(samples: &[Self]) -> Self {
        let (nanos, floors) = samples.iter().map(|cost| (cost.nanos, cost.floor)).unzip();
        Self { nanos: median(nanos), floor: median(floors) }
    }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

impl Meter {
    pub fn new() -> Self {
        let criterion = Criterion::default()
            .sample_size(SAMPLES)
            .nresamples(2_000)
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_secs(1))
            .without_plots();
        Self { criterion, rows: Vec::new(), ticks: Ticks::now(), appendix: String::new() }
    }

    /// The median cost of each of `run`'s `units` of work.
    pub fn time(&mut self, name: &str, units: usize, mut run: impl FnMut() -> Duration) -> Cost {
        let mut samples = Vec::new();
        let mut group = self.criterion.benchmark_group("targets");
        group
            .sampling_mode(SamplingMode::Flat)
            .throughput(criterion::Throughput::Elements(units as u64));
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|runs| {
                let time: Duration = (0..runs).map(|_| run()).sum();
                samples.push(Cost::now(time.as_nanos() as f64 / runs as f64 / units as f64));
                time
            });
        });
        group.finish();
        Cost::median(&samples[samples.len() - SAMPLES..])
    }

    pub fn row(&mut self, what: impl Display, measured: impl Display, ratio: f64, target: Target) {
        let (target, met) = match target {
            Target::AtMost(most) => (format!("at most {most:.2}"), ratio <= most),
            Target::AtLeast(least) => (format!("at least {least:.0}"), ratio >= least),
            Target::None => (String::new(), true),
        };
        let missed = if met { "" } else { ": **missed**" };
        self.rows.push(format!("| {what} | {measured} | {ratio:.2} | {target}{missed} |"));
    }

    /// A row for a cost as a multiple of the floor.
    pub fn against_floor(&mut self, what: impl Display, cost: Cost, target: Target) {
        let Cost { nanos, floor } = cost;
        self.row(what, format!("{nanos:.1} ns, floor {floor:.1} ns"), nanos / floor, target);
    }

    /// A row with no ratio.
    pub fn note(&mut self, what: impl Display, text: impl Display) {
        self.rows.push(format!("| {what} | {text} | | |"));
    }

    pub fn print(mut self) {
        if let Some((start, end)) = self.ticks.zip(Ticks::now()) {
            let percent = 100.0 * (end.stolen - start.stolen) / (end.all - start.all);
            self.note("processor time that the host withheld", format!("{percent:.0}%"));
        }
        println!("\n| what | measured | ratio | target |\n|---|---|---|---|");
        println!("{}\n{}", self.rows.join("\n"), self.appendix);
    }
}

/// The floor: one fenced pair of stamps.
#[cfg(target_arch = "x86_64")]
fn fenced_pair() {
    use std::arch::x86_64::{__rdtscp, _mm_lfence, _rdtsc};
    use std::sync::atomic::{Ordering, fence};
    // SAFETY: these only read the time-stamp counter and order instructions.
    unsafe {
        let call = _rdtsc();
        _mm_lfence();
        // Pairs with nothing: it is what a return stamp pays.
        fence(Ordering::SeqCst);
        std::hint::black_box((call, __rdtscp(&mut 0)));
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn fenced_pair() {
    use std::sync::atomic::{AtomicU64, Ordering};
    static COUNTER: AtomicU64 = AtomicU64::new(0);
    // Pairs with nothing: it is what the shared counter's two stamps pay.
    (0..2).for_each(|_| _ = COUNTER.fetch_add(1, Ordering::AcqRel));
}

/// The directory that holds `release`.
pub fn target_directory() -> PathBuf {
    let this = std::env::current_exe().expect("the benchmark has a path");
    this.ancestors().nth(3).expect("it lies in target/release/deps").into()
}

/// The `linwatch` command, built afresh.
pub static LINWATCH: LazyLock<PathBuf> = LazyLock::new(|| {
    // Naming the benchmark keeps the features as they are, so that the libraries are not built again.
    let mut build = Command::new(env!("CARGO"));
    build
        .args(["build", "--release", "--bins", "--bench", "targets"])
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    assert!(build.status().is_ok_and(|status| status.success()), "cannot build linwatch");
    target_directory().join("release/linwatch")
});
