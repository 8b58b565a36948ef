//! Standard output and standard error.

use std::fmt::Display;
use std::io::{self, Write};

use linwatch::files::Inert;

use crate::status::Status;

pub fn complain(message: impl Display) -> Status {
    // There is nowhere left to report that standard error is closed.
    let _ = writeln!(io::stderr(), "error: {}", Inert(&message.to_string()));
    Status::Error
}

/// Prints a line. A reader that has seen enough and closed the pipe is no error.
pub fn say(line: impl Display) -> Result<(), Status> {
    match writeln!(io::stdout(), "{line}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(complain(format_args!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
