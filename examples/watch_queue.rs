//! An instrumented queue in an application: three lines.

use linwatch::structures::MsQueue;

fn main() {
    let jobs = linwatch::watch("jobs").queue(MsQueue::new());

    std::thread::scope(|scope| {
        scope.spawn(|| (0..100_000).for_each(|job| jobs.push(job)));
        scope.spawn(|| (0..100_000).filter_map(|_| jobs.pop()).count());
    });

    println!("{}", jobs.finish());
}
