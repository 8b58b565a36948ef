//! Where the application's threads meet one monitor thread. Nothing here is touched per event,
//! except for one read of `state`.

use std::cell::Cell;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use parking_lot::{Condvar, Mutex};

use super::event::{Call, Ending, LogId, ObjectId, Reader};
use super::object::Object;
use super::pen::Pen;
use super::{Builder, Counters, Overload, Subject, log};
use crate::ThreadId;
use crate::checker::OpId;

/// A thread that runs flat out takes most of a millisecond to fill this many slots, which outlasts
/// a slow wake-up of the monitor.
const LARGE_LOG: usize = 16_384;
/// So many logs are large by default. One monitor keeps up with more threads only if each is slower.
const LARGE_LOGS: usize = 8;
const MEDIUM_LOG: usize = 4096;
/// The logs of threads that come once logs take half of the memory cap.
const SMALL_LOG: usize = 16;
/// A waiting thread looks for room this often even if nobody tells it to.
const ROOM_POLL: Duration = Duration::from_millis(2);

/// A callback that takes longer may be waiting for a lock that a waiting thread holds, so threads
/// stop waiting for it.
const CALLBACK_PATIENCE: Duration = Duration::from_secs(1);

thread_local! {
    /// A monitor thread must never wait for a monitor, as it could from a callback.
    pub(super) static IS_MONITOR: Cell<bool> = const { Cell::new(false) };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum State {
    /// The monitor will look at the logs without being asked.
    Awake,
    /// It will look within a millisecond, which is soon enough for sparsely sampled objects.
    Dozing,
    Asleep,
    /// The monitor takes its last look, or has.
    Stopped,
}

/// What the monitor thread has yet to pick up.
#[derive(Default)]
pub(super) struct Inbox {
    pub logs: Vec<Reader>,
    pub objects: Vec<(Arc<Object>, Subject)>,
    /// The objects that no thread can reach any more.
    pub retired: Vec<ObjectId>,
    /// The ends of detached operations that found their thread's log full.
    pub endings: Vec<(OpId, Ending)>,
    /// Whether the monitor thread is gone.
    pub closed: bool,
}

#[derive(Default)]
struct Pens {
    /// Those of threads that have exited.
    free: Vec<Pen>,
    made: usize,
    leased: u64,
    bytes: usize,
}

pub(super) struct Hub {
    pub config: Builder,
    /// Every access is sequentially consistent. A writer publishes a call and then reads this; a
    /// monitor that falls asleep writes this and then reads the logs. So one of them sees the other.
    state: CachePadded<AtomicU8>,
    /// The first tag that no thread has reserved.
    pub tags: CachePadded<AtomicU64>,
    pub thread: OnceLock<Thread>,
    pub inbox: Mutex<Inbox>,
    pub counters: Mutex<Counters>,
    pens: Mutex<Pens>,
    room: (Mutex<()>, Condvar),
    callback_since: Mutex<Option<Instant>>,
}

impl Hub {
    pub(super) fn new(config: Builder) -> Self {
        Self {
            config,
            state: CachePadded::new(AtomicU8::new(State::Awake as u8)),
            tags: CachePadded::new(AtomicU64::new(1)),
            thread: OnceLock::new(),
            inbox: Mutex::default(),
            counters: Mutex::default(),
            pens: Mutex::default(),
            room: Default::default(),
            callback_since: Mutex::default(),
        }
    }

    #[inline(always)]
    pub(super) fn is(&self, state: State) -> bool {
        self.state.load(Ordering::SeqCst) == state as u8
    }

    pub(super) fn change(&self, from: State, to: State) -> bool {
        let (from, to) = (from as u8, to as u8);
        self.state.compare_exchange(from, to, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    }

    pub(super) fn stop(&self) {
        self.state.store(State::Stopped as u8, Ordering::SeqCst);
        self.unpark();
    }

    /// Wakes the monitor if it is asleep. Of several threads, one pays for that.
    #[cold]
    pub(super) fn wake(&self) {
        if self.is(State::Asleep) && self.change(State::Asleep, State::Awake) {
            self.unpark();
        }
    }

    /// Cuts short the monitor's sleep or nap.
    pub(super) fn unpark(&self) {
        self.thread.get().inspect(|thread| thread.unpark());
    }

    /// A log for the calling thread, and the thread's name in histories.
    pub(super) fn lease(&self) -> (Pen, ThreadId) {
        let mut pens = self.pens.lock();
        let thread = ThreadId(pens.leased);
        pens.leased += 1;
        if let Some(pen) = pens.free.pop() {
            return (pen, thread);
        }
        let bytes = |slots: usize| slots * size_of::<(Call, Ending)>().next_multiple_of(64);
        let by_default = if pens.made < LARGE_LOGS { LARGE_LOG } else { MEDIUM_LOG };
        let mut slots = self.config.log_slots.unwrap_or(by_default);
        while slots > SMALL_LOG && pens.bytes + bytes(slots) > self.config.memory_cap / 2 {
            slots /= 2;
        }
        let (writer, reader) = log::log(slots);
        let pen = Pen::new(LogId(pens.made), writer);
        pens.made += 1;
        pens.bytes += bytes(slots);
        // `pens` is still locked, so logs reach the inbox in the order of their ids.
        let mut inbox = self.inbox.lock();
        if !inbox.closed {
            inbox.logs.push(reader);
        }
        (pen, thread)
    }

    pub(super) fn give_back(&self, pen: Pen) {
        if !self.is(State::Stopped) {
            self.pens.lock().free.push(pen);
        }
    }

    pub(super) fn log_bytes(&self) -> usize {
        self.pens.lock().bytes
    }

    pub(super) fn free_logs(&self) {
        self.pens.lock().free.clear();
    }

    /// Waits until `pen` has room, and says whether it has: not if the thread may not wait.
    #[cold]
    pub(super) fn wait_for_room(&self, pen: &Pen) -> bool {
        self.unpark();
        if self.config.overload == Overload::NeverBlock || IS_MONITOR.get() {
            return false;
        }
        let mut guard = self.room.0.lock();
        while !pen.make_room() {
            let overdue = |since: Instant| since.elapsed() > CALLBACK_PATIENCE;
            if self.is(State::Stopped) || self.callback_since.lock().is_some_and(overdue) {
                return false;
            }
            self.room.1.wait_for(&mut guard, ROOM_POLL);
        }
        true
    }

    /// Marks the monitor thread as running the user's code until the result is dropped.
    pub(super) fn calling_back(&self) -> impl Drop {
        struct Mark<'a>(&'a Hub);
        impl Drop for Mark<'_> {
            fn drop(&mut self) {
                *self.0.callback_since.lock() = None;
            }
        }
        *self.callback_since.lock() = Some(Instant::now());
        Mark(self)
    }

    pub(super) fn announce_room(&self) {
        // A waiter that looked before the slots were released is now inside `wait_for`.
        drop(self.room.0.lock());
        self.room.1.notify_all();
    }
}
