//! The exit status.

use std::process::ExitCode;

use linwatch::Verdict;

/// How a command ended. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Linearizable,
    Inconclusive,
    Violation,
    Error,
}

impl From<&Verdict> for Status {
    fn from(verdict: &Verdict) -> Self {
        match verdict {
            Verdict::Linearizable => Self::Linearizable,
            Verdict::Violation(_) => Self::Violation,
            Verdict::Inconclusive(_) => Self::Inconclusive,
        }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Linearizable => 0,
            Status::Violation => 1,
            Status::Error => 2,
            Status::Inconclusive => 3,
        })
    }
}
