//! Restamps fastlin's histories, in which a return comes before a call with the same stamp.
//!
//! The checkers take equal stamps as concurrent. So instant `t` becomes `2t`, a call moves just
//! after it and a return just before. An operation that starts and ends at `t` stays on it.

use std::sync::Arc;

use crate::{Operation, Stamp};

/// Numbers the instants of a history so that the numbers can be doubled.
#[derive(Clone)]
pub(super) enum Instants {
    /// By their distance from this stamp.
    From(u64),
    /// By their index in this sorted list, where stamps lie too far apart.
    Listed(Arc<[u64]>),
}

impl Instants {
    /// The greatest number that an instant may have.
    pub const LAST: u64 = u64::MAX / 2 - 1;

    #[inline]
    fn number(&self, stamp: Stamp) -> Option<u64> {
        match self {
            Self::From(first) => Some(stamp.0.wrapping_sub(*first)).filter(|&n| n <= Self::LAST),
            Self::Listed(stamps) => stamps.binary_search(&stamp.0).ok().map(|index| index as u64),
        }
    }

    fn stamp(&self, number: u64) -> Stamp {
        Stamp(match self {
            Self::From(first) => first.saturating_add(number),
            Self::Listed(stamps) => stamps.get(number as usize).map_or(u64::MAX, |&stamp| stamp),
        })
    }

    fn call(&self, moved: Stamp) -> Stamp {
        self.stamp(moved.0 / 2)
    }

    fn end(&self, moved: Stamp) -> Stamp {
        self.stamp(moved.0.div_ceil(2))
    }

    /// Restamps `operations`. `None` means that one lies outside this numbering.
    pub fn separate(&self, operations: &mut [Operation]) -> Option<()> {
        operations.iter_mut().try_for_each(|operation| {
            let end = operation.end.as_mut()?;
            let (call, at) = (self.number(operation.call)?, self.number(end.at)?);
            let inset = u64::from(call < at);
            (operation.call, end.at) = (Stamp(2 * call + inset), Stamp(2 * at - inset));
            Some(())
        })
    }

    /// Gives `operations` their own stamps back.
    pub fn restore(&self, operations: &mut [Operation]) {
        for operation in operations {
            operation.call = self.call(operation.call);
            if let Some(end) = &mut operation.end {
                end.at = self.end(end.at);
            }
        }
    }

    /// Does the same to a line of an engine's state, in which a span of time reads `12..34`.
    pub fn restore_spans(&self, line: &str) -> String {
        let span = |word: &str| {
            let (call, at) = word.split_once("..")?;
            let (call, at) = (Stamp(call.parse().ok()?), Stamp(at.parse().ok()?));
            Some(format!("{}..{}", self.call(call), self.end(at)))
        };
        let words = line.split(' ').map(|word| span(word).unwrap_or_else(|| word.to_owned()));
        words.collect::<Vec<_>>().join(" ")
    }
}
