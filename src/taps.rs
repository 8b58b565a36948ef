//! Writes out a live history, from the monitor's thread.

use std::io;
use std::time::{Duration, Instant};

use crate::checker::{Closing, Feed, OpId};
use crate::{Operation, Report, Stamp, Tap, files};

/// A crash loses about this much of a recording.
const FLUSH_PERIOD: Duration = Duration::from_millis(10);

/// Forwards the three events on operations to a field, while the tap is `live`.
macro_rules! forward {
    ($field:ident) => {
        fn operation(&mut self, operation: Operation) {
            if self.live {
                self.$field.operation(operation);
            }
        }

        fn open(&mut self, id: OpId, operation: Operation) {
            if self.live {
                self.$field.open(id, operation);
            }
        }

        fn close(&mut self, id: OpId, closing: Closing) {
            if self.live {
                self.$field.close(id, closing);
            }
        }
    };
}

/// A [`Tap`] that records the history as a native file. At the first gap the file ends, marked as
/// cut off.
pub struct Recording {
    file: files::Recorder,
    live: bool,
    flushed: Instant,
}

impl Recording {
    /// Records through `file`.
    pub fn new(file: files::Recorder) -> Self {
        Self { file, live: true, flushed: Instant::now() }
    }
}

impl Feed for Recording {
    forward!(file);

    fn advance(&mut self, _: Stamp) {
        if self.flushed.elapsed() >= FLUSH_PERIOD {
            self.file.flush();
            self.flushed = Instant::now();
        }
    }
}

impl Tap for Recording {
    fn gap(&mut self) {
        self.live = false;
    }

    fn has_failed(&self) -> bool {
        self.file.has_failed()
    }

    fn finish(self: Box<Self>, report: &Report) -> io::Result<()> {
        if self.live && report.lost == 0 { self.file.finish() } else { self.file.cut_short() }
    }
}

#[cfg(feature = "html")]
pub use page::Page;

#[cfg(feature = "html")]
mod page {
    use std::fs::{self, File};
    use std::io::{self, Write};
    use std::path::PathBuf;

    use super::{Closing, Feed, OpId, Operation, Report, Stamp, Tap, files};
    use crate::Spec;
    use crate::report::{self, Context};

    /// The longest stem of a dump's file names.
    const MAX_STEM: usize = 100;

    enum Destination {
        /// Written at the end, whatever the verdict.
        File(File),
        /// Written to on a violation.
        Directory(PathBuf),
    }

    /// A [`Tap`] that keeps the recent history, up to the first violation, for an HTML report.
    pub struct Page {
        destination: Destination,
        spec: Spec,
        context: Context,
        live: bool,
    }

    impl Page {
        /// Writes the page to `file` when the history ends.
        pub fn new(file: File, spec: &Spec) -> Self {
            Self::to(Destination::File(file), spec)
        }

        pub(crate) fn dump(directory: PathBuf, spec: &Spec) -> Self {
            Self::to(Destination::Directory(directory), spec)
        }

        fn to(destination: Destination, spec: &Spec) -> Self {
            Self { destination, spec: spec.clone(), context: Context::default(), live: true }
        }

        fn html(&self, Report { name, verdict, operations, .. }: &Report) -> String {
            report::html(name, &self.spec, verdict, *operations, &self.context)
        }
    }

    impl Feed for Page {
        forward!(context);

        fn advance(&mut self, _: Stamp) {}
    }

    impl Tap for Page {
        fn gap(&mut self) {
            if self.live {
                self.context.forget_open();
            }
        }

        fn violation(&mut self, report: &Report) -> io::Result<()> {
            self.live = false;
            let (Destination::Directory(directory), Some(violation)) =
                (&self.destination, report.violation())
            else {
                return Ok(());
            };
            let plain = |c: char| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' };
            let stem: String = report.name.chars().take(MAX_STEM).map(plain).collect();
            fs::create_dir_all(directory)?;
            // Names need not be unique, and an earlier dump is never written over.
            let path = |attempt: u32, ending: &str| match attempt {
                1 => directory.join(format!("{stem}.{ending}")),
                _ => directory.join(format!("{stem}-{attempt}.{ending}")),
            };
            let mut attempt = 1;
            let mut page = loop {
                match File::create_new(path(attempt, "html")) {
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
                    other => break other?,
                }
            };
            page.write_all(self.html(report).as_bytes())?;
            files::write(path(attempt, "witness.jsonl"), &self.spec, &violation.witness)?;
            files::write(path(attempt, "recent.jsonl"), &self.spec, &self.context.operations())
        }

        fn finish(self: Box<Self>, report: &Report) -> io::Result<()> {
            match &self.destination {
                Destination::File(file) => (&*file).write_all(self.html(report).as_bytes()),
                Destination::Directory(_) => Ok(()),
            }
        }
    }
}
