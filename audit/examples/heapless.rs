//! Wraps the published `heapless::mpmc` queue, unmodified, and flags its wrong empty as it runs.

use heapless::mpmc::Queue;

fn main() {
    let monitor = linwatch::Monitor::builder()
        .on_violation(|name, violation| println!("while running, {name}: {violation}"))
        .start();

    #[expect(deprecated, reason = "heapless warns of this very behaviour")]
    let queue = linwatch::adapt(
        Queue::<_, 64>::new(),
        |queue, value| while queue.enqueue(value).is_err() {},
        |queue| queue.dequeue(),
    );
    let queue = linwatch::watch("heapless::mpmc").on(&monitor).queue(queue);

    // A thread that has just enqueued can never find the queue empty.
    let alternate = || {
        while !queue.recorder().should_stop() {
            queue.push(0_u8);
            if queue.pop().is_none() {
                while queue.pop().is_none() {}
            }
        }
    };
    std::thread::scope(|scope| [scope.spawn(alternate), scope.spawn(alternate)].map(drop));

    let report = queue.finish();
    assert!(report.violation().is_some(), "{report}");
    println!("\nflagged within {} operations", report.operations);
}
