//! Eight threads, each replaced every few milliseconds, use all five queues and stacks.
//!
//! `cargo run --release --example soak -- SECONDS` prints the memory in use ten times.

use std::thread;
use std::time::{Duration, Instant};

use linwatch::structures::{AfekStack, HwQueue, MsQueue, TreiberStack, TsStack};
use linwatch::{Container, Monitor, Tagged, Watched, watch};

fn churn(collection: &Watched<String, impl Container<Tagged<String>>>) {
    for _ in 0..fastrand::u32(..40) {
        let burst = fastrand::u32(1..20);
        (0..burst).for_each(|n| collection.push(n.to_string()));
        (0..=burst).for_each(|_| drop(collection.pop()));
    }
}

fn resident() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap_or("unknown").trim().into()
}

fn main() {
    let seconds = std::env::args().nth(1).map_or(600, |text| text.parse().expect("whole seconds"));
    let (start, length) = (Instant::now(), Duration::from_secs(seconds));
    let monitor = Monitor::builder().start();
    let hw = watch("hw-queue").on(&monitor).queue(HwQueue::new());
    let ms = watch("ms-queue").on(&monitor).queue(MsQueue::new());
    let treiber = watch("treiber-stack").on(&monitor).stack(TreiberStack::new());
    let ts = watch("ts-stack").on(&monitor).stack(TsStack::new());
    let afek = watch("afek-stack").on(&monitor).stack(AfekStack::new());
    let life = || [churn(&hw), churn(&ms), churn(&treiber), churn(&ts), churn(&afek)];

    let threads: u64 = thread::scope(|scope| {
        let parent = move || {
            let lives = std::iter::repeat_with(|| scope.spawn(life).join().expect("no panic"));
            lives.take_while(|_| start.elapsed() < length).count() as u64
        };
        let parents = [(); 8].map(|()| scope.spawn(parent));
        for _ in 0..10 {
            thread::sleep(length / 10);
            let (time, counters) = (start.elapsed().as_secs(), monitor.counters());
            let (operations, held) = (counters.operations, counters.memory >> 10);
            println!(
                "{time:4} s {operations:11} operations, monitor {held} kB, process {}",
                resident()
            );
        }
        parents.into_iter().map(|parent| parent.join().expect("no panic")).sum()
    });

    let summary = monitor.finish();
    println!("{threads} threads came and went: {}", summary.verdict());
    summary.assert_linearizable();
}
