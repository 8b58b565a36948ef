//! Checks a file, in as many passes as it takes.

use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use super::error::{Cause, Error, Fault};
use super::formats::{self, Start};
use super::input::Input;
use super::late::Late;
use super::pass::{Consume, Mode, Pass};
use super::text::Text;
use super::ties::Instants;
use super::{Format, Options, witness};
use crate::checker::{Limits, Source};
use crate::{Commits, Doubt, Engine, Operation, Spec, Stamp, Verdict};

/// The result of checking a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The verdict. A witness has the file's own values and stamps.
    pub verdict: Verdict,
    /// How many operations were read. Those that the file says did not happen do not count.
    pub operations: u64,
    /// The format, unless time ran out before the header was read.
    pub format: Option<Format>,
    /// The specification, unless time ran out before the header was read.
    pub spec: Option<Spec>,
    /// The engine that gave the verdict.
    pub engine: Option<Engine>,
    /// Whether the file is a recording that was cut off.
    pub truncated: bool,
}

/// A history in a file, a pipe or memory, which can be read any number of times.
///
/// ```
/// use linwatch::files::{History, Options};
///
/// let text = "# queue\nenq 1 1 2\ndeq -1 10 11\n";
/// let (_, operations) = History::from_bytes("example", text, &Options::default()).read()?;
/// assert_eq!(operations[1].to_string(), "dequeue -> empty");
/// # Ok::<(), linwatch::files::Error>(())
/// ```
pub struct History {
    name: String,
    input: Input,
    options: Options,
    header: Option<(Format, Spec)>,
    instants: Instants,
    /// Whether a survey has reached the end, which makes the fields below final.
    surveyed: bool,
    count: u64,
    late: Late,
    /// The horizon of a recording that was cut off.
    cut: Option<Stamp>,
}

impl History {
    /// Opens a file, or a named pipe.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self, Error> {
        let name = path.as_ref().to_string_lossy();
        let input =
            Input::open(path.as_ref()).map_err(|error| Fault::from(error).in_file(&name))?;
        Ok(Self::new(&name, input, options))
    }

    /// Takes a stream, which errors will call `name`. What it gives is copied to a temporary file.
    pub fn from_reader(
        name: &str,
        reader: impl Read + Send + 'static,
        options: &Options,
    ) -> Result<Self, Error> {
        let input =
            Input::stream(|| Ok(reader)).map_err(|error| Fault::from(error).in_file(name))?;
        Ok(Self::new(name, input, options))
    }

    /// Takes the content of a file, which errors will call `name`.
    pub fn from_bytes(name: &str, bytes: impl Into<Vec<u8>>, options: &Options) -> Self {
        Self::new(name, Input::Bytes(bytes.into()), options)
    }

    fn new(name: &str, input: Input, options: &Options) -> Self {
        Self {
            name: name.to_owned(),
            input,
            options: options.clone(),
            header: None,
            instants: Instants::From(0),
            surveyed: false,
            count: 0,
            late: Late::default(),
            cut: None,
        }
    }

    /// What errors call the input.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Replaces the limits, for what is done from now on.
    pub fn set_limits(&mut self, limits: Limits) {
        self.options.limits = limits;
    }

    /// Checks the history with the fastest engine that decides it.
    pub fn check(&mut self) -> Result<Checked, Error> {
        let (verdict, engine) = match self.decide() {
            Ok(decided) => decided,
            Err(Fault { cause: Cause::Timeout, .. }) => {
                (Verdict::Inconclusive(Doubt::Timeout), None)
            }
            Err(fault) => return Err(fault.in_file(&self.name)),
        };
        let (format, spec) = self.header.clone().unzip();
        let truncated = self.cut.is_some();
        Ok(Checked { verdict, operations: self.count, format, spec, engine, truncated })
    }

    /// Reads the whole history into memory, in order of call, ready for [`check`](crate::check).
    ///
    /// fastlin's stamps are changed, since its rule for equal stamps is not ours. A recording that
    /// was cut off is an error, as the result could not say so.
    pub fn read(&mut self) -> Result<(Spec, Vec<Operation>), Error> {
        let mut read = || loop {
            let (spec, mut all) = (self.spec()?, Vec::new());
            let whole = self.pass(&mut |batch| {
                all.append(batch);
                ControlFlow::Continue(())
            })?;
            match self.cut {
                Some(_) => return Err(Fault::whole(Doubt::Truncated.to_string())),
                None if whole => return Ok((spec, all)),
                None => {}
            }
        };
        read().map_err(|fault| fault.in_file(&self.name))
    }

    /// Gives `visit` the operations in order of call, with the file's own stamps, until it breaks.
    ///
    /// Unless a check has read the file to its end, those far out of order may be left out.
    #[cfg(feature = "html")]
    pub(crate) fn visit(
        &mut self,
        mut visit: impl FnMut(Operation) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let instants = self.restamped().cloned();
        let result = self.pass(&mut |batch| {
            instants.as_ref().inspect(|instants| instants.restore(batch));
            batch.drain(..).try_for_each(&mut visit)
        });
        result.map(drop).map_err(|fault| fault.in_file(&self.name))
    }

    fn restamped(&self) -> Option<&Instants> {
        matches!(self.header, Some((Format::Fastlin, _))).then_some(&self.instants)
    }

    fn spec(&mut self) -> Result<Spec, Fault> {
        if let Some((_, spec)) = &self.header {
            return Ok(spec.clone());
        }
        let (_, start) = begin(&mut self.input, &self.options)?;
        Ok(self.header.insert((start.format, start.spec)).1.clone())
    }

    fn decide(&mut self) -> Result<(Verdict, Option<Engine>), Fault> {
        let (mut spec, limits) = (self.spec()?, self.options.limits);
        if self.restamped().is_some() {
            // The format has no commit windows, so the checker need not look out for the first.
            spec = spec.commits(Commits::Ignored);
        }
        for (engine, first) in Engine::candidates(&spec, Source::Finished, limits) {
            let mut checker = first;
            loop {
                // A survey goes on whatever is found: a damaged line or a late operation may come.
                let may_stop = self.surveyed;
                let whole = self.pass(&mut |batch| {
                    if !matches!(checker.finding(), Some(Verdict::Inconclusive(_))) {
                        checker.operations(batch);
                    } else if may_stop {
                        return ControlFlow::Break(());
                    }
                    ControlFlow::Continue(())
                })?;
                if whole {
                    break;
                }
                checker =
                    engine.checker(&spec, Source::Finished, limits).expect("it served before");
            }
            let mut verdict = checker.finish();
            match &mut verdict {
                Verdict::Inconclusive(Doubt::Unsupported) => continue,
                Verdict::Linearizable if self.cut.is_some() => {
                    verdict = Verdict::Inconclusive(Doubt::Truncated);
                }
                Verdict::Violation(violation) => {
                    // The verdict stands even if no time is left to improve its witness.
                    let _ = witness::complete(violation, &spec, |consume| self.pass(consume));
                    if let Some(instants) = self.restamped() {
                        witness::restore(violation, instants);
                    }
                }
                _ => {}
            }
            return Ok((verdict, Some(engine)));
        }
        Ok((Verdict::Inconclusive(Doubt::Unsupported), None))
    }

    /// Gives `consume` the history in batches. False means that this pass was a survey which found
    /// that it had not given the true history; the next pass will.
    fn pass(&mut self, consume: Consume<'_>) -> Result<bool, Fault> {
        let (text, Start { format, spec, reader }) = begin(&mut self.input, &self.options)?;
        let instants = (format == Format::Fastlin).then_some(&self.instants);
        let deadline = self.options.limits.deadline;
        if self.surveyed {
            let mode = Mode::Merge { late: self.late.sorted(&spec)?, cut: self.cut };
            return Pass::new(text, reader, instants, mode, deadline).run(consume).map(|()| true);
        }
        self.late = Late::default();
        let mut pass = Pass::new(text, reader, instants, Mode::Survey(&mut self.late), deadline);
        let mut stopped = false;
        let result = pass.run(&mut |batch| {
            let flow = consume(batch);
            stopped = flow.is_break();
            flow
        });
        let (out_of_range, cut) = (pass.out_of_range, pass.reader.cut());
        self.count = pass.count;
        if out_of_range && matches!(self.instants, Instants::From(0)) {
            return self.renumber().map(|()| false);
        }
        if result.map(|()| stopped)? {
            return Ok(false);
        }
        if let Some(cut) = cut {
            cut.open.into_iter().try_for_each(|operation| self.late.push(operation, 0))?;
            self.cut = Some(cut.horizon);
        }
        self.surveyed = true;
        Ok(self.late.is_empty() && self.cut.is_none())
    }

    /// Finds a numbering for stamps that are too large to be doubled.
    fn renumber(&mut self) -> Result<(), Fault> {
        let (mut first, mut last) = (u64::MAX, 0);
        self.stamps(|stamp| (first, last) = (first.min(stamp), last.max(stamp)))?;
        if last.saturating_sub(first) <= Instants::LAST {
            self.instants = Instants::From(first);
            return Ok(());
        }
        let mut stamps = Vec::new();
        self.stamps(|stamp| stamps.push(stamp))?;
        stamps.sort_unstable();
        stamps.dedup();
        self.instants = Instants::Listed(stamps.into());
        Ok(())
    }

    fn stamps(&mut self, mut visit: impl FnMut(u64)) -> Result<(), Fault> {
        let (mut text, mut start) = begin(&mut self.input, &self.options)?;
        let (mut batch, mut more) = (Vec::new(), true);
        while more {
            more = start.reader.batch(&mut text, &mut batch)?;
            for operation in batch.drain(..) {
                visit(operation.call.0);
                operation.end.inspect(|end| visit(end.at.0));
            }
        }
        Ok(())
    }
}

fn begin<'a>(input: &'a mut Input, options: &Options) -> Result<(Text<'a>, Start), Fault> {
    let mut text = Text::new(input, options.limits.deadline)?;
    let start = formats::start(&mut text, options)?;
    Ok((text, start))
}
