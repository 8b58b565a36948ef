//! Each crate's operations, mapped to a specification.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_queue::{ArrayQueue, SegQueue};
use linwatch::harness::Test;
use linwatch::{
    Contract, Method, Missing, Monitor, Outcome, Refused, Report, Spec, SpecKind, Stress, Tagged,
    WatchedReceiver, WatchedSender, watch,
};

/// The faults show when a collection is nearly empty, or is small and full.
const SHALLOW: usize = 4;

fn stress<T: Send + Sync + 'static>(test: Test<T>, time: Duration) -> (Spec, Report) {
    let options = Stress::new().threads(2).duration(time).max_depth(SHALLOW);
    (test.spec().clone(), test.stress_with(options).report)
}

fn bounded(capacity: usize) -> Spec {
    Spec::new(SpecKind::Queue).capacity(capacity)
}

fn or_full<E>(result: Result<(), E>) -> Outcome {
    result.map_or(Outcome::Full, Outcome::from)
}

pub fn heapless(time: Duration) -> (Spec, Report) {
    #[expect(deprecated, reason = "heapless warns of this very behaviour")]
    let test = Test::new(bounded(64), heapless::mpmc::Queue::<u64, 64>::new)
        .op(Method::Enqueue, |q, call| or_full(q.enqueue(call.value())))
        .op(Method::Dequeue, |q, _| q.dequeue());
    // The fault needs a thread to be held up between two accesses, which a third one makes likelier.
    let options = Stress::new().threads(3).duration(time).max_depth(1);
    (test.spec().clone(), test.stress_with(options).report)
}

fn lockfree_queue() -> Test<lockfree::queue::Queue<u64>> {
    Test::queue(lockfree::queue::Queue::new, |q, value| q.push(value), |q| q.pop())
}

pub fn lockfree(time: Duration) -> (Spec, Report) {
    stress(lockfree_queue(), time)
}

pub fn lockfree_excused(time: Duration) -> (Spec, Report) {
    stress(lockfree_queue().with_spec(|spec| spec.contract(Contract::SPURIOUS_EMPTY)), time)
}

pub fn skip_map(time: Duration) -> (Spec, Report) {
    let test = Test::new(SpecKind::Map, crossbeam_skiplist::SkipMap::new)
        .op(Method::Put, |map, call| drop(map.insert(call.key(), call.value())))
        .op(Method::Get, |map, call| map.get(&call.key()).map(|entry| *entry.value()))
        .only_on(0, &[Method::Put])
        .keys(1);
    stress(test, time)
}

pub fn force_push(time: Duration) -> (Spec, Report) {
    let test = Test::new(bounded(2), || ArrayQueue::new(2))
        .op(Method::ForceEnqueue, |q, call| q.force_push(call.value()))
        .op(Method::Len, |q, _| q.len())
        .only_on(0, &[Method::ForceEnqueue])
        .only_on(1, &[Method::Len]);
    stress(test, time)
}

pub fn seg_queue(time: Duration) -> (Spec, Report) {
    stress(Test::queue(SegQueue::new, SegQueue::push, SegQueue::pop), time)
}

pub fn array_queue(time: Duration) -> (Spec, Report) {
    let test = Test::new(bounded(2), || ArrayQueue::new(2))
        .op(Method::Enqueue, |q, call| or_full(q.push(call.value())))
        .op(Method::Dequeue, |q, _| q.pop());
    stress(test, time)
}

pub fn dashmap(time: Duration) -> (Spec, Report) {
    let test = Test::new(SpecKind::Map, dashmap::DashMap::new)
        .op(Method::Put, |map, call| map.insert(call.key(), call.value()))
        .op(Method::Get, |map, call| map.get(&call.key()).map(|value| *value))
        .op(Method::Remove, |map, call| map.remove(&call.key()).map(|(_, value)| value));
    stress(test, time)
}

type Message = Tagged<()>;

/// One recorded receive, with the result of the last of several polls. If each poll were stamped,
/// the receiver would spend its time on stamps, and seldom be inside the channel.
fn poll<E>(
    try_recv: impl Fn() -> Result<Message, E>,
    is_empty: fn(&E) -> bool,
) -> Result<Message, Missing> {
    const POLLS: usize = 1000;
    let answer =
        (0..POLLS).map(|_| try_recv()).find(|result| !result.as_ref().is_err_and(is_empty));
    answer.ok_or(Missing::Empty)?.map_err(|_| Missing::Closed)
}

/// Makes channel after channel. One thread sends a message and drops the sender, while another
/// polls the receiver until it says closed.
fn send_and_hang_up<S: Send, R>(
    time: Duration,
    make: fn() -> (S, R),
    send: fn(&S, Message) -> Result<(), Refused<Message>>,
    recv: fn(&R) -> Result<Message, Missing>,
) -> (Spec, Report) {
    let found = Arc::new(AtomicBool::new(false));
    let alarm = Arc::clone(&found);
    // The flag orders nothing: the verdict comes from the monitor's summary.
    let monitor = Monitor::builder().on_violation(move |_, _| alarm.store(true, Relaxed)).start();
    let (handover, senders) = crossbeam_channel::bounded::<WatchedSender<(), S>>(1);
    let start = Instant::now();
    thread::scope(|scope| {
        scope.spawn(|| senders.iter().for_each(|sender| sender.send(()).expect("it is open")));
        while !found.load(Relaxed) && start.elapsed() < time {
            let (sender, receiver): (_, WatchedReceiver<(), R>) =
                watch("channel").on(&monitor).channel(None, make(), send, recv);
            assert!(handover.send(sender).is_ok(), "the sending thread lives");
            while receiver.recv() != Err(Missing::Closed) {}
        }
        drop(handover);
    });
    let last = watch("channel").on(&monitor).object(SpecKind::Channel);
    let summary = monitor.finish();
    let mut report = last.finish();
    (report.verdict, report.operations) = (summary.verdict().clone(), summary.counters.operations);
    (SpecKind::Channel.into(), report)
}

pub fn crossfire(time: Duration) -> (Spec, Report) {
    send_and_hang_up(
        time,
        || crossfire::mpsc::bounded_blocking(16),
        |tx, message| tx.send(message).map_err(|error| Refused::Closed(error.0)),
        |rx| poll(|| rx.try_recv(), |error| error.is_empty()),
    )
}

pub fn crossbeam_channel(time: Duration) -> (Spec, Report) {
    send_and_hang_up(
        time,
        || crossbeam_channel::bounded(16),
        |tx, message| tx.send(message).map_err(|error| Refused::Closed(error.0)),
        |rx| poll(|| rx.try_recv(), |error| error.is_empty()),
    )
}
