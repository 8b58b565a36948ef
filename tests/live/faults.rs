//! What an application may do to a monitor without causing a false alarm, a deadlock or a leak.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::thread;

use linwatch::structures::{MsQueue, TsStack};
use linwatch::{
    Doubt, Monitor, Outcome, Spec, SpecKind, Specification, Subject, Tagged, Verdict,
    ViolationKind, Watched, watch,
};
use parking_lot::Mutex;

use crate::support::*;

#[test]
fn a_panic_inside_a_remove_leaves_it_pending() {
    with_both_logs(|builder| {
        for (values_lost, expected) in [(false, None), (true, Some(ViolationKind::WrongEmpty))] {
            let (monitor, puppet) = (builder.clone().start(), Puppet::new());
            let queue = watch("q").on(&monitor).queue(puppet.strings());
            queue.push(1);
            queue.push(2);
            puppet.in_next_remove(|| std::panic::resume_unwind(Box::new("on purpose")));
            assert!(catch_unwind(AssertUnwindSafe(|| queue.pop())).is_err());
            if values_lost {
                puppet.lose_everything();
            }
            while queue.pop().is_some() {}
            let report = queue.finish();
            assert_eq!(kind(&report), expected, "{report}");
            assert_eq!(report.verdict.is_linearizable(), !values_lost);
        }
    });
}

#[test]
fn a_panic_in_the_callback_stops_nothing() {
    with_both_logs(|builder| {
        let monitor = builder.on_violation(|_, _| panic!("on purpose")).start();
        for _ in 0..2 {
            let queue = watch("q").on(&monitor).object(SpecKind::Queue);
            queue.call(dequeue()).returned(7);
            assert_eq!(kind(&queue.finish()), Some(ViolationKind::NeverAdded));
        }
        assert_eq!(monitor.finish().counters.violations, 2);
    });
}

#[test]
fn a_panic_in_a_specification_is_inconclusive() {
    struct Faulty;
    impl Specification for Faulty {
        type State = ();
        type Op = ();
        type Ret = ();
        fn initial(&self) {}
        fn step(&self, (): &(), (): &()) -> impl IntoIterator<Item = ((), ())> {
            std::iter::from_fn(|| panic!("on purpose"))
        }
    }
    with_both_logs(|builder| {
        let monitor = builder.start();
        let object = watch("o").on(&monitor).object(Spec::custom(Faulty));
        for _ in 0..10_000 {
            object.call(linwatch::Op::custom(())).returned(Outcome::custom(()));
        }
        assert_eq!(object.finish().verdict, Verdict::Inconclusive(Doubt::Panicked));
        let late = watch("late").on(&monitor).object(SpecKind::Queue);
        assert_eq!(late.finish().verdict, Verdict::Inconclusive(Doubt::Panicked));
    });
}

#[test]
fn a_callback_may_use_a_watched_collection() {
    with_both_logs(|builder| {
        let log = Arc::new(Mutex::new(None::<Watched<u32, MsQueue<Tagged<u32>>>>));
        let theirs = Arc::clone(&log);
        let monitor = builder
            .on_violation(move |_, _| {
                (0..20_000).for_each(|n| theirs.lock().as_ref().unwrap().push(n))
            })
            .start();
        *log.lock() = Some(watch("log").on(&monitor).queue(MsQueue::new()));
        let queue = watch("q").on(&monitor).object(SpecKind::Queue);
        queue.call(dequeue()).returned(7);
        assert!(queue.finish().violation().is_some());
        let log = log.lock().take().unwrap();
        assert_eq!(std::iter::from_fn(|| log.pop()).count(), 20_000);
        assert_eq!(log.finish().verdict, Verdict::Inconclusive(Doubt::EventsLost));
    });
}

#[test]
fn a_thread_local_destructor_is_recorded() {
    struct Farewell(Arc<Watched<u32, MsQueue<Tagged<u32>>>>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.push(1);
            assert!(self.0.pop().is_some());
        }
    }
    thread_local! {
        static EARLY: RefCell<Option<Farewell>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<Farewell>> = const { RefCell::new(None) };
    }
    with_both_logs(|builder| {
        let monitor = builder.start();
        let queue = Arc::new(watch("q").on(&monitor).queue(MsQueue::new()));
        let theirs = Arc::clone(&queue);
        // Whichever way destructors are ordered, one of the two outlives the recorder's own.
        let work = move || {
            EARLY.set(Some(Farewell(Arc::clone(&theirs))));
            theirs.push(0);
            LATE.set(Some(Farewell(theirs)));
        };
        thread::spawn(work).join().unwrap();
        let report = Arc::into_inner(queue).unwrap().finish();
        report.assert_linearizable();
        assert_eq!(report.operations, 5);
    });
}

#[test]
fn short_lived_threads_reuse_their_logs() {
    with_both_logs(|builder| {
        let monitor = builder.start();
        let stack = Arc::new(watch("s").on(&monitor).stack(TsStack::new()));
        let wave = || {
            let work = |stack: Arc<Watched<_, _>>| move || (stack.push(1), stack.pop());
            let threads = [(); 4].map(|()| thread::spawn(work(Arc::clone(&stack))));
            assert!(threads.into_iter().all(|thread| thread.join().unwrap().1.is_some()));
        };
        (0..5_000).for_each(|_| wave());
        let report = Arc::into_inner(stack).unwrap().finish();
        report.assert_linearizable();
        assert_eq!(report.operations, 40_000);
        settle(&monitor);
        // Four threads at a time, with a log of 2 MB each.
        assert!(monitor.counters().memory < 9 << 20, "{:?}", monitor.counters());
    });
}

#[test]
fn a_blocked_operation_holds_up_nothing_that_it_cannot_explain() {
    with_both_logs(|builder| {
        let ((monitor, alarms), puppet) = (alarmed(builder), Puppet::new());
        let queue = watch("q").on(&monitor).queue(puppet.strings());
        queue.push(0);
        let (has_entered, release) = puppet.block_next_remove();
        thread::scope(|scope| {
            let _release = release;
            scope.spawn(|| queue.pop());
            has_entered.recv_timeout(FOREVER).unwrap();
            let memory_after = |rounds| {
                (0..rounds).for_each(|n| _ = (queue.push(n), queue.pop(), queue.pop()));
                settle(&monitor);
                monitor.counters().memory
            };
            let (early, late) = (memory_after(1_000), memory_after(8_000));
            assert!(late <= early + (64 << 10), "{early} {late}");
            assert!(alarms.try_recv().is_err());
            queue.push(1);
            puppet.lose_everything();
            queue.pop();
            assert_eq!(alarms.recv_timeout(FOREVER), Ok(ViolationKind::WrongEmpty));
        });
        let report = queue.finish();
        assert_eq!(report.violation().unwrap().witness.len(), 2, "{report}");
    });
}

#[test]
fn an_idle_thread_holds_up_no_verdict() {
    with_both_logs(|builder| {
        let (monitor, alarms) = alarmed(builder);
        let queue = monitor.watch(Subject::new("q", SpecKind::Queue).distinct());
        queue.call(enqueue(1)).returned(());
        thread::scope(|scope| _ = scope.spawn(|| queue.call(dequeue()).returned(Outcome::NULL)));
        assert_eq!(alarms.recv_timeout(FOREVER), Ok(ViolationKind::WrongEmpty));
    });
}

#[test]
fn the_collection_may_be_dropped_first() {
    with_both_logs(|builder| {
        let (monitor, puppet, value) = (builder.start(), Puppet::new(), Arc::new(()));
        let good = watch("good").on(&monitor).queue(MsQueue::new());
        let bad = watch("bad").on(&monitor).queue(puppet.strings());
        good.push(Arc::clone(&value));
        bad.push(());
        puppet.lose_everything();
        bad.pop();
        drop((good, bad));
        assert_eq!(Arc::strong_count(&value), 1);
        let summary = monitor.finish();
        assert_eq!(summary.reports.iter().map(|r| &*r.name).collect::<Vec<_>>(), ["bad"]);
        assert_eq!(summary.counters.operations, 3);
    });
}

#[test]
fn the_monitor_may_be_dropped_first() {
    with_both_logs(|builder| {
        let monitor = builder.start();
        let [done, busy] =
            ["done", "busy"].map(|name| watch(name).on(&monitor).queue(MsQueue::new()));
        done.push(1);
        drop(monitor);
        (0..10_000).for_each(|n| busy.push(n));
        assert!((0..10_000).all(|n| busy.pop() == Some(n)));
        done.finish().assert_linearizable();
        let report = busy.finish();
        assert_eq!(
            (report.verdict, report.lost),
            (Verdict::Inconclusive(Doubt::EventsLost), 20_000)
        );
    });
}

#[test]
fn a_waiting_thread_is_released_when_the_monitor_stops() {
    let monitor = Monitor::builder().log_slots(2).start();
    let queue = watch("q").on(&monitor).queue(MsQueue::new());
    let (started, has_started) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..100_000).for_each(|n| _ = (queue.push(n), queue.pop(), started.send(())))
        });
        has_started.recv_timeout(FOREVER).unwrap();
        assert!(monitor.finish().verdict().violation().is_none());
    });
    assert!(queue.finish().violation().is_none());
}

#[test]
fn operations_may_nest() {
    with_both_logs(|builder| {
        let monitor = builder.start();
        let [outer, inner] = [(); 2].map(|()| watch("q").on(&monitor).object(SpecKind::Queue));
        for n in 1..100 {
            let call = outer.call(enqueue(n));
            inner.call(enqueue(n)).returned(());
            inner.call(dequeue()).returned(n);
            call.returned(());
        }
        outer.call(dequeue()).returned(2);
        inner.finish().assert_linearizable();
        assert_eq!(kind(&outer.finish()), Some(ViolationKind::FifoOrder));
    });
}

#[test]
fn an_operation_may_end_on_another_thread_or_be_cancelled() {
    with_both_logs(|builder| {
        let monitor = builder.start();
        let run = |cancel_safe: bool| {
            let queue = monitor.watch(Subject::new("q", SpecKind::Queue).distinct());
            for n in 1..=50 {
                let (add, remove) = (queue.start(enqueue(n)), queue.start(dequeue()));
                thread::scope(|scope| _ = scope.spawn(|| (add.returned(()), remove.returned(n))));
            }
            queue.start(enqueue(99)).returned(());
            let cancelled = queue.start(dequeue());
            drop(if cancel_safe { cancelled.cancel_safe() } else { cancelled });
            queue.start(dequeue()).returned(Outcome::NULL);
            queue.finish()
        };
        run(false).assert_linearizable();
        assert_eq!(kind(&run(true)), Some(ViolationKind::WrongEmpty));
    });
}

#[test]
fn thousands_of_objects_are_checked_apart_and_the_monitor_then_sleeps() {
    for threads in [1, 3] {
        let monitor = Monitor::builder().threads(threads).start();
        let puppets: Vec<_> = (0..3_000).map(|_| Puppet::new()).collect();
        let wrap = |(n, puppet): (usize, &Puppet<_>)| {
            watch(n.to_string()).on(&monitor).queue(puppet.strings())
        };
        let queues: Vec<_> = puppets.iter().enumerate().map(wrap).collect();
        queues.iter().for_each(|queue| queue.push(()));
        puppets[1234].lose_everything();
        queues.iter().for_each(|queue| _ = queue.pop());
        wait_until(|| monitor.counters().operations == 6_000);
        wait_until(|| {
            let rounds = monitor.counters().rounds;
            thread::sleep(std::time::Duration::from_millis(300));
            monitor.counters().rounds == rounds
        });
        let summary = monitor.finish();
        let failed = summary.reports.iter().filter(|report| !report.verdict.is_linearizable());
        assert_eq!(failed.map(|report| &*report.name).collect::<Vec<_>>(), ["1234"]);
        assert_eq!(summary.reports.len(), 3_000);
    }
}

#[test]
fn a_result_that_comes_after_the_monitor_is_no_pass() {
    let monitor = Monitor::builder().start();
    let queue = watch("q").on(&monitor).object(SpecKind::Queue);
    let call = queue.call(dequeue());
    monitor.finish().assert_linearizable();
    call.returned(99);
    assert_eq!(queue.finish().verdict, Verdict::Inconclusive(Doubt::EventsLost));
}

#[test]
fn a_callback_that_needs_a_waiting_threads_lock_is_no_deadlock() {
    let (lock, (entered, has_entered)) = (Arc::new(Mutex::new(())), mpsc::channel());
    let theirs = Arc::clone(&lock);
    let callback = move |_: &str, _: &linwatch::Violation| drop((entered.send(()), theirs.lock()));
    let monitor = Monitor::builder().log_slots(2).on_violation(callback).start();
    let (bad, busy) = (
        watch("bad").on(&monitor).object(SpecKind::Queue),
        watch("busy").on(&monitor).queue(MsQueue::new()),
    );
    let held = lock.lock();
    bad.call(dequeue()).returned(7);
    has_entered.recv_timeout(FOREVER).unwrap();
    (0..10).for_each(|n| busy.push(n));
    drop(held);
    assert_eq!(busy.finish().verdict, Verdict::Inconclusive(Doubt::EventsLost));
}
