//! Watching a share of the values or keys.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use crossbeam::queue::{ArrayQueue, SegQueue};
use linwatch::structures::TsStack;
use linwatch::{Monitor, Recorder, Sampling, ViolationKind, adapt, watch};
use parking_lot::Mutex;

use crate::support::*;

/// Runs `work` on four threads while the rate keeps changing.
fn while_switching(recorder: &Recorder, work: impl Fn(&mut fastrand::Rng) + Sync) {
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let work = &work;
        let run = |seed| {
            move || {
                (0..10_000)
                    .fold(fastrand::Rng::with_seed(seed), |mut rng, _| (work(&mut rng), rng).1)
            }
        };
        let threads = [0, 1, 2, 3].map(|seed| scope.spawn(run(seed)));
        scope.spawn(|| {
            for n in [16, 1, 0, 2, 3].into_iter().cycle() {
                recorder.set_sampling(Sampling::one_in(n)).unwrap();
                thread::sleep(std::time::Duration::from_micros(500));
                if done.load(SeqCst) {
                    break;
                }
            }
        });
        threads.into_iter().for_each(|thread| _ = thread.join());
        done.store(true, SeqCst);
    });
}

#[test]
fn switching_while_running_raises_no_false_alarm() {
    with_both_logs(|builder| {
        let monitor = builder.start();
        let queue =
            watch("q").on(&monitor).queue(adapt(SegQueue::new(), SegQueue::push, SegQueue::pop));
        while_switching(
            queue.recorder(),
            |rng| if rng.bool() { queue.push(0) } else { _ = queue.pop() },
        );
        let stack = watch("s").on(&monitor).stack(TsStack::new());
        while_switching(
            stack.recorder(),
            |rng| if rng.bool() { stack.push(0) } else { _ = stack.pop() },
        );
        let map = watch("m").on(&monitor).map(
            Mutex::new(HashMap::new()),
            |m, k, v| m.lock().insert(k, v),
            |m, k| m.lock().get(k).copied(),
            |m, k| m.lock().remove(k),
        );
        while_switching(map.recorder(), |rng| match rng.u8(..3) {
            0 => _ = map.insert(rng.u8(..8), rng.u8(..4)),
            1 => _ = map.get(&rng.u8(..8)),
            _ => _ = map.remove(&rng.u8(..8)),
        });
        for report in [queue.finish(), stack.finish(), map.finish()] {
            report.assert_linearizable();
            assert!(report.sampled.is_some(), "{report}");
        }
    });
}

#[test]
fn the_verdict_says_what_share_was_checked() {
    let queue = watch("q").queue(adapt(SegQueue::new(), SegQueue::push, SegQueue::pop));
    queue.recorder().set_sampling(Sampling::one_in(1024)).unwrap();
    (0..1_024_000).for_each(|n| _ = (queue.push(n), queue.pop()));
    let report = queue.finish();
    assert!((1_500..2_500).contains(&report.operations), "{report}");
    assert!(report.to_string().contains("a sample of about 0.098%): linearizable"), "{report}");
}

#[test]
fn a_sampled_value_held_by_an_unstamped_remove_is_not_missed() {
    for panics in [false, true] {
        let (monitor, puppet) = (Monitor::builder().start(), Puppet::new());
        let queue = watch("q").on(&monitor).queue(puppet.strings());
        queue.push(1);
        queue.recorder().set_sampling(Sampling::Off).unwrap();
        let (has_entered, release) = puppet.block_next_remove();
        if panics {
            puppet.in_next_remove(|| std::panic::resume_unwind(Box::new("on purpose")));
        }
        thread::scope(|scope| {
            let _release = release;
            scope.spawn(|| catch_unwind(AssertUnwindSafe(|| queue.pop())).is_ok());
            assert_eq!(has_entered.recv_timeout(FOREVER).is_err(), panics);
            wait_until(|| puppet.is_empty());
            queue.recorder().set_sampling(Sampling::All).unwrap();
            assert_eq!(queue.pop(), None);
            settle(&monitor);
        });
        queue.finish().assert_linearizable();
    }
}

#[test]
fn a_broken_queue_is_flagged_at_one_in_1024() {
    let (monitor, alarms) = alarmed(Monitor::builder());
    let newest_first = adapt(Mutex::new(Vec::new()), |v, x| v.lock().push(x), |v| v.lock().pop());
    let queue = watch("q").on(&monitor).queue(newest_first);
    queue.recorder().set_sampling(Sampling::one_in(1024)).unwrap();
    (0..100_000).for_each(|n| queue.push(n));
    (0..100_000).for_each(|_| _ = queue.pop());
    assert_eq!(alarms.recv_timeout(FOREVER), Ok(ViolationKind::FifoOrder));
}

#[test]
fn a_broken_map_is_flagged_on_a_sampled_key() {
    let monitor = Monitor::builder().start();
    let forgetful =
        watch("m").on(&monitor).map((), |(), _: u32, _: u32| None, |(), _| None, |(), _| None);
    forgetful.recorder().set_sampling(Sampling::one_in(64)).unwrap();
    settle(&monitor);
    (0..1_000).for_each(|key| _ = (forgetful.insert(key, 1), forgetful.get(&key)));
    let report = forgetful.finish();
    assert!(report.violation().is_some() && report.operations < 200, "{report}");
}

#[test]
fn specifications_that_sampling_would_break_refuse_it() {
    let ring =
        watch("ring").bounded_queue::<u8, _>(1, ArrayQueue::new(1), |q, v| q.push(v), |q| q.pop());
    let lock = watch("lock").lock(Mutex::new(()));
    for recorder in [ring.recorder(), lock.recorder()] {
        assert!(recorder.set_sampling(Sampling::one_in(2)).is_err());
        assert!(recorder.set_sampling(Sampling::All).is_ok());
    }
}
