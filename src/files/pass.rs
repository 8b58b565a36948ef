//! One pass over an input, which hands out its operations in order of call.
//!
//! The first pass is a *survey*. It hands out operations in the hope that the look-ahead window
//! orders them all, and collects those that it does not. The window lets the same operations
//! through in every pass, so later passes merge the collected ones in.

use std::ops::ControlFlow;
use std::sync::mpsc;
use std::time::Instant;
use std::{mem, panic, thread};

use super::error::Fault;
use super::formats::Reader;
use super::late::{Late, Sorted};
use super::recording::rewind;
use super::text::Text;
use super::ties::Instants;
use super::window::Window;
use crate::{Operation, Stamp};

/// Once this much text is read, parsing moves to a thread of its own.
const THREADED_AFTER: u64 = 1 << 20;
/// That thread hands over so many batches at once, since each handover may cost a wake-up.
const BUNDLE: usize = 8;
/// How many bundles it may be ahead.
const AHEAD: usize = 4;
/// How many collected operations are merged into one batch at most.
const MERGED: usize = 1024;

/// Takes each batch of a pass, and says whether to go on.
pub(super) type Consume<'a> = &'a mut dyn FnMut(&mut Vec<Operation>) -> ControlFlow<()>;

pub(super) enum Mode<'a> {
    Survey(&'a mut Late),
    Merge { late: Sorted<'a>, cut: Option<Stamp> },
}

pub(super) struct Pass<'a> {
    pub text: Text<'a>,
    pub reader: Box<dyn Reader>,
    /// The operations read so far.
    pub count: u64,
    /// Whether the pass stopped at a stamp that its `instants` cannot number.
    pub out_of_range: bool,
    instants: Option<&'a Instants>,
    mode: Mode<'a>,
    deadline: Option<Instant>,
    window: Window,
    ended: bool,
    /// Operations that have left the window and wait to be merged, last first.
    waiting: Vec<Operation>,
}

impl<'a> Pass<'a> {
    pub fn new(
        text: Text<'a>,
        reader: Box<dyn Reader>,
        instants: Option<&'a Instants>,
        mode: Mode<'a>,
        deadline: Option<Instant>,
    ) -> Self {
        Self {
            text,
            reader,
            count: 0,
            out_of_range: false,
            instants,
            mode,
            deadline,
            window: Window::default(),
            ended: false,
            waiting: Vec::new(),
        }
    }

    /// Gives each batch to `consume`, until that breaks or the input ends.
    pub fn run(&mut self, consume: Consume<'_>) -> Result<(), Fault> {
        let (mut batch, mut may_spawn) = (Vec::new(), true);
        while self.next(&mut batch)? && consume(&mut batch).is_continue() {
            batch.clear();
            if !self.ended
                && self.text.position() > THREADED_AFTER
                && mem::take(&mut may_spawn)
                && thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
                && let Some(result) = self.run_threaded(consume)
            {
                return result;
            }
        }
        Ok(())
    }

    /// `None` if no thread could be started.
    fn run_threaded(&mut self, consume: Consume<'_>) -> Option<Result<(), Fault>> {
        thread::scope(|scope| {
            let (send_full, full) = mpsc::sync_channel(AHEAD);
            let (send_empty, empty) = mpsc::channel();
            let parse = move || loop {
                let mut bundle: [Vec<Operation>; BUNDLE] = empty.try_recv().unwrap_or_default();
                let mut more = true;
                for batch in &mut bundle {
                    more = more && self.next(batch)?;
                }
                if send_full.send(bundle).is_err() || !more {
                    return Ok(());
                }
            };
            let builder = thread::Builder::new().name("linwatch-parser".into());
            let parser = builder.spawn_scoped(scope, parse).ok()?;
            for mut bundle in full {
                let mut batches = bundle.iter_mut().filter(|batch| !batch.is_empty());
                if batches.try_for_each(&mut *consume).is_break() {
                    break;
                }
                bundle.iter_mut().for_each(Vec::clear);
                // The parser has no use for it once it has finished.
                let _ = send_empty.send(bundle);
            }
            Some(parser.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
        })
    }

    /// Fills the empty `out` with the next operations. False means that there are no more.
    fn next(&mut self, out: &mut Vec<Operation>) -> Result<bool, Fault> {
        while out.is_empty() {
            if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                return Err(Fault::TIMEOUT);
            }
            if self.waiting.is_empty() && !self.window.release(self.ended, out) {
                if self.ended {
                    return Ok(false);
                }
                self.read()?;
                continue;
            }
            match &mut self.mode {
                Mode::Survey(late) if late.is_empty() => {}
                // The history has a hole, so checking any more of it would be wasted.
                Mode::Survey(_) => out.clear(),
                Mode::Merge { late, cut } => {
                    merge(late, &mut self.waiting, out)?;
                    cut.inspect(|&horizon| rewind(out, horizon));
                }
            }
        }
        Ok(true)
    }

    /// Reads one batch into the window.
    fn read(&mut self) -> Result<(), Fault> {
        let (first, start) = (self.window.top.len(), self.text.position());
        self.ended = !self.reader.batch(&mut self.text, &mut self.window.top)?;
        let batch = &mut self.window.top[first..];
        self.count += batch.len() as u64;
        if self.instants.is_some_and(|instants| instants.separate(batch).is_none()) {
            self.out_of_range = true;
            return Err(Fault::whole("the file changed while it was being read"));
        }
        let text = (self.text.position() - start) / batch.len().max(1) as u64;
        let mut too_late = Vec::new();
        self.window.admit(first, text, &mut too_late);
        if let Mode::Survey(late) = &mut self.mode {
            too_late.into_iter().try_for_each(|operation| late.push(operation, text))?;
        }
        Ok(())
    }
}

/// Merges `late` operations into `out`. What does not fit is left in `waiting`.
///
/// Each was called before some operation that passed the window, so none is left at the end.
fn merge(
    late: &mut Sorted<'_>,
    waiting: &mut Vec<Operation>,
    out: &mut Vec<Operation>,
) -> Result<(), Fault> {
    if let Some(last) = out.last() {
        if late.next_call().is_none_or(|call| call > last.call) {
            return Ok(());
        }
        waiting.extend(out.drain(..).rev());
    }
    while let Some(next) = waiting.last().filter(|_| out.len() < MERGED) {
        let is_late = late.next_call().is_some_and(|call| call <= next.call);
        out.extend(if is_late { late.pop()? } else { waiting.pop() });
    }
    Ok(())
}
