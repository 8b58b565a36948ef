//! The application's handle on one watched object.

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::hub::{Hub, IS_MONITOR};
use super::lane::Lane;
use super::object::Object;
use super::{Burst, Call, Pending, Report};
use crate::{Doubt, Op, Outcome, Stamp, Verdict};

/// Records the operations on one object, from any number of threads.
///
/// Dropping it ends the object's history; the verdict then goes to the monitor's
/// [`Summary`](super::Summary).
///
/// ```
/// use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
/// use linwatch_monitor::{Method, Monitor, Op, Spec, SpecKind, Subject};
///
/// let cell = AtomicU64::new(0);
/// let spec = Spec::new(SpecKind::Register).initial(0);
/// let recorder = Monitor::global().watch(Subject::new("cell", spec));
///
/// let call = recorder.call(Op::unary(Method::Write, 7));
/// call.returned(cell.store(7, SeqCst));
/// recorder.record(Op::nullary(Method::Read), |_| cell.load(SeqCst));
/// recorder.finish().assert_linearizable();
/// ```
pub struct Recorder {
    pub(super) hub: Arc<Hub>,
    pub(super) object: Arc<Object>,
}

impl Recorder {
    /// Records the call of `op`. Run the operation next, and then say what it
    /// [`returned`](Call::returned).
    ///
    /// # Panics
    ///
    /// After a violation, if the monitor was told to
    /// [`panic_on_violation`](super::Builder::panic_on_violation).
    #[inline(always)]
    pub fn call(&self, op: Op) -> Call<'_> {
        let (lane, stamp) = self.arrive();
        Call::begin(&self.object, lane, op, stamp)
    }

    /// Records `op` around `run`, and passes its result on.
    #[inline(always)]
    pub fn record<R: Clone + Into<Outcome>>(
        &self,
        op: Op,
        run: impl FnOnce(&mut Call<'_>) -> R,
    ) -> R {
        let mut call = self.call(op);
        let result = run(&mut call);
        call.returned(result.clone());
        result
    }

    /// As [`call`](Self::call), for an operation that may end on another thread or be cancelled.
    pub fn start(&self, op: Op) -> Pending<'_> {
        Pending::begin(self, op)
    }

    /// A cheaper way to record a tight loop of operations on this thread.
    pub fn burst(&self) -> Burst<'_> {
        Burst::new(self)
    }

    /// Whether going on is pointless: a violation was found, a [`Tap`](super::Tap) has failed, or
    /// the monitor has stopped.
    #[inline]
    pub fn should_stop(&self) -> bool {
        // A hint only: the report comes through a lock.
        self.object.hopeless.load(Ordering::Relaxed)
    }

    /// This thread's lane, and a call stamp. The clock is read first, while the rest is looked up.
    #[inline(always)]
    pub(super) fn arrive(&self) -> (Rc<Lane>, Stamp) {
        let stamp = self.object.clock.before_publishing();
        self.heed_alarm();
        (Lane::of(&self.hub), stamp)
    }

    #[inline(always)]
    pub(super) fn heed_alarm(&self) {
        #[cold]
        fn raise(object: &Object) {
            if let (Some(alarm), false) = (object.alarm.get(), std::thread::panicking()) {
                panic!("{alarm}");
            }
        }
        // A hint only: the text comes through a `OnceLock`.
        if self.object.poisoned.load(Ordering::Relaxed) {
            raise(&self.object);
        }
    }

    /// Ends the history, waits until all of it is checked, and gives the verdict.
    ///
    /// A violation callback cannot wait for its own thread, and is told inconclusive.
    pub fn finish(self) -> Report {
        let object = Arc::clone(&self.object);
        drop(self);
        let mut slot = object.report.lock();
        while slot.is_none() && !IS_MONITOR.get() {
            object.reported.wait(&mut slot);
        }
        let mut report = slot.take().unwrap_or_else(|| object.blank_report(Doubt::EventsLost));
        // Operations may have followed the monitor's end. Owning `self` ordered them before this.
        report.lost = object.lost.load(Ordering::Relaxed);
        if report.lost > 0 && report.verdict.is_linearizable() {
            report.verdict = Verdict::Inconclusive(Doubt::EventsLost);
        }
        report
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        if let mut inbox = self.hub.inbox.lock()
            && !inbox.closed
        {
            inbox.retired.push(self.object.id);
        }
        self.hub.unpark();
    }
}
