//! Merges the logs by time, without ever waiting for a thread.
//!
//! Each round takes a stamp, the *horizon*, and then looks at every log. What is stamped up to the
//! horizon is handed on. An event that turns up later with an earlier stamp is restamped to just
//! after the horizon, which is sound for both kinds:
//!
//! - A call is published with a full fence before the operation's first access. If the round did
//!   not see it, all those accesses follow the horizon.
//! - A later return only widens its operation.
//!
//! So a thread that is idle, or descheduled between a stamp and its publication, holds nothing up.

use super::event::{Call, Ending, LogId, ObjectId, Reader, What};
use super::flat::{FlatOp, FlatOutcome};
use super::tournament::Tournament;
use crate::checker::{Closing, OpId};
use crate::{End, Method, Op, Operation, Outcome, Stamp, Window};

/// Restamping moves an event less than this far past the stamp that it follows, so horizons and
/// the shared counter's stamps are at least this far apart.
pub(super) const CLAMP_ROOM: u64 = 8;

/// Operations are handed on in batches of at most this many, which fit the first-level cache.
const BATCH: usize = 48;
/// Slots go back to their writer after this many halves at the latest.
const RELEASE: u64 = 512;

/// Takes the merged history.
pub(super) trait Sink {
    /// Operations that returned by the horizon. It leaves the batch empty.
    fn whole(&mut self, object: ObjectId, batch: &mut Vec<Operation>);
    fn open(&mut self, object: ObjectId, id: OpId, operation: Operation, standing: bool);
    fn close(&mut self, id: OpId, closing: Closing);
}

struct Stream {
    reader: Reader,
    /// No later event of this log is stamped before this. It keeps a thread's call after its
    /// previous return.
    floor: Stamp,
    /// Whom the next ending belongs to, where its call has been handed on.
    awaited: Option<OpId>,
}

impl Stream {
    /// The stamp of the next event, if it is due by `horizon`.
    #[inline(always)]
    fn next(&self, horizon: Stamp) -> Option<Stamp> {
        let stamp =
            self.reader.peek_call(|call| call.stamp).or_else(|| self.reader.peek_end(stamp_of));
        stamp.map(|stamp| stamp.max(self.floor)).filter(|stamp| *stamp <= horizon)
    }

    #[inline(always)]
    fn returned(&mut self, at: Stamp) -> Stamp {
        let at = at.max(self.floor);
        self.floor = at.next();
        at
    }
}

#[inline(always)]
fn stamp_of(ending: &Ending) -> Stamp {
    match ending {
        Ending::Returned(end) => end.at,
        _ => Stamp(0),
    }
}

/// Consecutive whole operations on one object.
#[derive(Default)]
struct Batch {
    object: Option<ObjectId>,
    operations: Vec<Operation>,
}

impl Batch {
    #[inline(never)]
    fn hand_on(&mut self, sink: &mut impl Sink) {
        if let Some(object) = self.object.take().filter(|_| !self.operations.is_empty()) {
            sink.whole(object, &mut self.operations);
        }
    }

    /// Takes the stream's next operation, called at its floor, if that has returned by `horizon`.
    #[inline(always)]
    fn gather(&mut self, stream: &mut Stream, horizon: Stamp, sink: &mut impl Sink) -> bool {
        let whole = stream.reader.peek_slot(
            #[inline(always)]
            |call, ending| {
                let (What::Op(op), Ending::Returned(end)) = (&call.what, ending) else {
                    return None;
                };
                let flat = FlatOp::of(op).zip(FlatOutcome::of(&end.outcome));
                (end.at <= horizon).then_some((call.object, call.thread, flat, end.commit, end.at))
            },
        );
        let Some((object, thread, flat, commit, at)) = whole.flatten() else { return false };
        if Some(object) != self.object || self.operations.len() == BATCH {
            self.hand_on(sink);
            self.object = Some(object);
        }
        let call = stream.floor;
        let commit =
            commit.map(|Window { from, to }| Window { from: from.max(call), to: to.max(call) });
        let at = stream.returned(at);
        let blank = || {
            let end = Some(End { outcome: Outcome::Done, commit, at });
            Operation { thread, op: Op::nullary(Method::Custom), call, end }
        };
        // Unlike `push`, this builds the operation in its place.
        self.operations.extend(std::iter::once_with(blank));
        let Some(Operation { op, end: Some(end), .. }) = self.operations.last_mut() else {
            return true;
        };
        match flat {
            Some((flat_op, flat_outcome)) => {
                flat_op.fill(op);
                flat_outcome.fill(&mut end.outcome);
                stream.reader.forget_slot();
            }
            None => take_whole(&mut stream.reader, op, &mut end.outcome),
        }
        true
    }
}

/// Moves the values of a whole operation out of its slot.
#[inline(never)]
fn take_whole(reader: &mut Reader, op: &mut Op, outcome: &mut Outcome) {
    if let (Some(Call { what: What::Op(taken), .. }), Some(Ending::Returned(end))) =
        (reader.take_call(), reader.take_end())
    {
        (*op, *outcome) = (taken, end.outcome);
    }
}

/// How much was waiting at the start of a round.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Backlog {
    /// Operations in all logs.
    pub operations: u64,
    /// The fullest log's share in use, in percent.
    pub fullest: u64,
}

#[derive(Default)]
pub(super) struct Merge {
    streams: Vec<Stream>,
    /// The logs with something to read in this round.
    busy: Vec<LogId>,
    tournament: Tournament,
    horizon: Stamp,
    batch: Batch,
}

impl Merge {
    /// Adds the log whose id is the number added before it.
    pub(super) fn add(&mut self, reader: Reader) {
        self.streams.push(Stream { reader, floor: Stamp(0), awaited: None });
    }

    pub(super) fn is_behind(&self) -> bool {
        self.streams.iter().any(|stream| stream.reader.is_behind())
    }

    /// Looks at every log. The next round's horizon must have been taken already.
    pub(super) fn look(&mut self) -> Backlog {
        let mut backlog = Backlog::default();
        self.busy.clear();
        for (index, stream) in self.streams.iter_mut().enumerate() {
            let halves = stream.reader.refresh();
            if halves > 0 {
                self.busy.push(LogId(index));
                stream.floor = stream.floor.max(self.horizon.next());
                backlog.operations += halves.div_ceil(2);
                backlog.fullest =
                    backlog.fullest.max(50 * halves / stream.reader.capacity() as u64);
            }
        }
        backlog
    }

    /// The horizon of a round whose stamp is `now`.
    pub(super) fn horizon_at(&self, now: Stamp) -> Stamp {
        now.max(Stamp(self.horizon.0 + CLAMP_ROOM))
    }

    /// Hands on, in order, what `look` saw up to `horizon`.
    pub(super) fn drain(&mut self, horizon: Stamp, sink: &mut impl Sink) {
        self.horizon = horizon;
        while let Some(start) =
            self.busy.iter().filter_map(|log| self.streams[log.0].next(horizon)).min()
        {
            self.play(start, horizon, sink);
        }
        self.batch.hand_on(sink);
        self.busy.iter().for_each(|log| self.streams[log.0].reader.release());
    }

    /// Merges from `start` for as long as one tournament can, which is nearly always to `horizon`.
    fn play(&mut self, start: Stamp, horizon: Stamp, sink: &mut impl Sink) {
        let last = self.tournament.reset(self.busy.len(), start).min(horizon);
        let mut winner = None;
        for (entrant, log) in self.busy.iter().enumerate() {
            winner = self.tournament.set(entrant, self.streams[log.0].next(last));
        }
        while let Some((entrant, mut stamp)) = winner {
            let log = self.busy[entrant];
            let stream = &mut self.streams[log.0];
            // A run of one thread's events does not wait for the tournament between them.
            loop {
                let position = stream.reader.position();
                stream.floor = stamp;
                if !self.batch.gather(stream, horizon, sink) {
                    self.batch.hand_on(sink);
                    match stream.reader.take_call() {
                        Some(call) => hand_on_call(stream, log.operation(position), call, sink),
                        None => hand_on_ending(stream, sink),
                    }
                }
                if position.0.is_multiple_of(RELEASE) {
                    stream.reader.release();
                }
                let next = stream.next(last);
                winner = self.tournament.set(entrant, next);
                match next.zip(winner) {
                    Some((next, (winner, _))) if winner == entrant => stamp = next,
                    _ => break,
                }
            }
        }
    }
}

#[cold]
fn hand_on_call(stream: &mut Stream, id: OpId, call: Call, sink: &mut impl Sink) {
    let (op, standing) = match call.what {
        What::Op(op) => (op, false),
        What::Standing(op) => (op, true),
        What::EndOf(id) => return stream.awaited = Some(id),
    };
    stream.awaited = Some(id);
    let operation = Operation { thread: call.thread, op, call: stream.floor, end: None };
    sink.open(call.object, id, operation, standing);
}

#[cold]
fn hand_on_ending(stream: &mut Stream, sink: &mut impl Sink) {
    let (Some(ending), Some(id)) = (stream.reader.take_end(), stream.awaited.take()) else {
        unreachable!("an ending follows each call that was handed on without it")
    };
    let closing = match ending {
        Ending::Returned(mut end) => {
            end.at = stream.returned(end.at);
            // The checkers have moved past the window, so the operation's whole span stands in.
            end.commit = None;
            Closing::Returned(end)
        }
        Ending::Abandoned => Closing::Abandoned,
        Ending::Void => Closing::Void,
        Ending::Detached => return,
    };
    sink.close(id, closing);
}
