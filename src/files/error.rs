//! Why a history could not be read.

use std::fmt::{self, Write};
use std::io;

/// A history that could not be read. `Display` gives `file:line: cause`, safe for a terminal.
#[derive(Debug)]
#[non_exhaustive]
pub struct Error {
    /// The name of the input.
    pub file: String,
    /// The line at fault, counted from 1.
    pub line: Option<u64>,
    /// What went wrong.
    pub cause: Cause,
}

/// What kept a history from being read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The input, or a temporary file, failed.
    #[error(transparent)]
    Io(io::Error),
    /// The text is no valid history.
    #[error("{0}")]
    Invalid(String),
    /// The deadline passed. A check reports this as an inconclusive verdict instead.
    #[error("the time limit was reached")]
    Timeout,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Inert(&self.file))?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", Inert(&self.cause.to_string()))
    }
}

impl std::error::Error for Error {}

/// An [`Error`] before it has the name of its file.
#[derive(Debug)]
pub(super) struct Fault {
    pub line: Option<u64>,
    pub cause: Cause,
}

impl Fault {
    pub const TIMEOUT: Self = Self { line: None, cause: Cause::Timeout };

    pub fn at(line: u64, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: Cause::Invalid(cause.into()) }
    }

    /// A fault of the input as a whole.
    pub fn whole(cause: impl Into<String>) -> Self {
        Self { line: None, cause: Cause::Invalid(cause.into()) }
    }

    pub fn in_file(self, file: &str) -> Error {
        Error { file: file.to_owned(), line: self.line, cause: self.cause }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self { line: None, cause: Cause::Io(error) }
    }
}

/// Displays text with an escape for each character that could steer a terminal or reorder a line.
///
/// ```
/// assert_eq!(linwatch::files::Inert("a\x1b[2J").to_string(), r"a\u001b[2J");
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Inert<'a>(pub &'a str);

impl fmt::Display for Inert<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| {
            let hidden = matches!(c, '\u{a0}' | '\u{200b}'..='\u{200f}' | '\u{feff}');
            let reorders = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if c.is_control() || hidden || reorders {
                write!(f, "\\u{:04x}", u32::from(c))
            } else {
                f.write_char(c)
            }
        })
    }
}

/// The start of `text` in backquotes, for a message.
pub(super) fn quote(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 48;
    let text = text.as_ref();
    let start = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]).replace('\t', " ");
    format!("`{start}{}`", if text.len() > SHOWN { "..." } else { "" })
}

/// Says that `what` should have come at the start of `rest`.
pub(super) fn expected(what: &str, rest: &[u8]) -> String {
    match rest.split(|&byte| byte == b'\n').next().unwrap_or_default().trim_ascii() {
        [] => format!("expected {what}, but the line ends"),
        found => format!("expected {what}, found {}", quote(found)),
    }
}
