//! From a violating return to the callback.

use std::thread;
use std::time::{Duration, Instant};

use crossbeam::channel;
use linwatch::{Method, Monitor, Op, SpecKind, Subject};

use crate::meter::{Meter, Target, median};

const SAMPLES: usize = 301;
/// Long enough for a thread with nothing to do to be parked.
const IDLE: Duration = Duration::from_millis(4);

fn micros(from: Instant, to: Instant) -> f64 {
    to.saturating_duration_since(from).as_secs_f64() * 1e6
}

fn channel_wake_up() -> f64 {
    let ((ping, pings), (pong, pongs)) = (channel::bounded(1), channel::bounded(1));
    thread::spawn(move || pings.iter().try_for_each(|()| pong.send(Instant::now())));
    let sample = |_| {
        thread::sleep(IDLE);
        let sent = Instant::now();
        ping.send(()).expect("the thread lives");
        micros(sent, pongs.recv().expect("the thread lives"))
    };
    median((0..SAMPLES).map(sample).collect())
}

/// The violation follows `traffic` legal pairs of operations without a pause.
fn violation_to_callback(traffic: u64) -> f64 {
    let (alarm, alarms) = channel::bounded(1);
    let monitor =
        Monitor::builder().on_violation(move |_, _| _ = alarm.send(Instant::now())).start();
    let sample = |_| {
        let queue = monitor.watch(Subject::new("bench", SpecKind::Queue).distinct());
        let enqueue = |value: u64| queue.call(Op::unary(Method::Enqueue, value)).returned(());
        let dequeue = |value: u64| queue.call(Op::nullary(Method::Dequeue)).returned(value);
        _ = (enqueue(0), dequeue(0), thread::sleep(IDLE));
        (1..=traffic).for_each(|value| _ = (enqueue(value), dequeue(value)));
        _ = (enqueue(traffic + 1), enqueue(traffic + 2));
        let call = queue.call(Op::nullary(Method::Dequeue));
        let returning = Instant::now();
        call.returned(traffic + 2);
        micros(returning, alarms.recv().expect("the monitor lives"))
    };
    median((0..SAMPLES).map(sample).collect())
}

pub fn measure(meter: &mut Meter) {
    let wake_up = channel_wake_up();
    for (state, traffic) in [("asleep", 0), ("busy", 10_000)] {
        let latency = violation_to_callback(traffic);
        let what =
            format!("violating return to callback, monitor {state}, against a channel's wake-up");
        meter.row(
            what,
            format!("{latency:.0} µs, {wake_up:.1} µs"),
            latency / wake_up,
            Target::AtMost(10.0),
        );
    }
}
