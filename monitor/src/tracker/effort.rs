//! Counts work against the limits.

use std::time::Instant;

use super::frontier::{Config, ConfigSet};
use crate::Doubt;
use crate::checker::Limits;

/// The clock is read once in this much work. A unit is about one comparison of configurations.
const CLOCK_PERIOD: u64 = 2048;

/// The limits, and the scratch space that the searches of all keys share.
pub(super) struct Effort<S> {
    pub limits: Limits,
    /// Configurations on the way to the next frontier.
    pub seen: ConfigSet<S>,
    pub next: ConfigSet<S>,
    pub children: Vec<(Config<S>, bool)>,
    work: u64,
    next_look: u64,
    budget: u64,
}

impl<S: Clone + Eq> Effort<S> {
    pub fn new(limits: Limits) -> Self {
        Self::with_budget(limits, u64::MAX)
    }

    /// An effort that also ends after `budget` units of work.
    pub fn with_budget(limits: Limits, budget: u64) -> Self {
        let (seen, next) = (ConfigSet::default(), ConfigSet::default());
        Self { limits, seen, next, children: Vec::new(), work: 0, next_look: 0, budget }
    }

    #[inline]
    pub fn spend(&mut self, work: u64) -> Result<(), Doubt> {
        self.work += work;
        if self.seen.len() + self.next.len() > self.limits.configurations {
            return Err(Doubt::Configurations);
        }
        if self.work < self.next_look { Ok(()) } else { self.look() }
    }

    #[cold]
    fn look(&mut self) -> Result<(), Doubt> {
        if self.work > self.budget || self.limits.deadline.is_some_and(|at| at <= Instant::now()) {
            return Err(Doubt::Timeout);
        }
        self.next_look = self.work + CLOCK_PERIOD;
        Ok(())
    }

    /// Empties the scratch space.
    pub fn clear(&mut self) {
        drop((self.seen.drain(), self.next.drain()));
        self.children.clear();
    }

    pub fn memory(&self) -> usize {
        self.seen.memory() + self.next.memory()
    }
}
