//! A monitor that may stay switched on: it samples, never blocks, has a memory cap, and logs.
//!
//! The "queue" here is really a stack, so the log shows a violation.

use linwatch::{Monitor, Overload, Sampling};
use parking_lot::Mutex;

fn main() {
    tracing_subscriber::fmt().init();
    let monitor = Monitor::builder().overload(Overload::NeverBlock).memory_cap(64 << 20).start();

    let orders =
        linwatch::adapt(Mutex::new(Vec::new()), |v, x| v.lock().push(x), |v| v.lock().pop());
    let orders = linwatch::watch("orders").on(&monitor).queue(orders);
    orders.recorder().set_sampling(Sampling::one_in(1024)).expect("a queue can be sampled");

    (0..100_000).for_each(|order| orders.push(order));
    while orders.pop().is_some() {}

    let report = orders.finish();
    let counters = monitor.counters();
    tracing::info!(report.operations, report.sampled, counters.backlog, counters.memory, "done");
}
