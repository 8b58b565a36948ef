//! What `run` can run: our own structures, and others' through wrappers.

use crossbeam::queue::{ArrayQueue, SegQueue};
use linwatch::harness::{AnyTest, Test};
use linwatch::{Method, Outcome, Spec, SpecKind};
use parking_lot::RawMutex;
use parking_lot::lock_api::RawMutex as _;

use crate::catalogue;

/// Small, so that the queue is often full.
const CAPACITY: usize = 8;

/// A name that `run` takes.
#[derive(Clone)]
pub struct Entry {
    pub name: &'static str,
    pub description: &'static str,
    pub test: AnyTest,
    /// What the catalogue knows of it, if it is one of ours.
    pub own: Option<&'static catalogue::Entry>,
}

impl Entry {
    pub fn is_correct(&self) -> bool {
        self.own.is_none_or(|own| own.correct)
    }

    pub fn is_loom_only(&self) -> bool {
        self.own.is_some_and(|own| own.loom_only)
    }
}

fn segqueue() -> AnyTest {
    Test::queue(SegQueue::new, SegQueue::push, SegQueue::pop).erase()
}

fn arrayqueue() -> AnyTest {
    Test::new(Spec::new(SpecKind::Queue).capacity(CAPACITY), || ArrayQueue::new(CAPACITY))
        .op(Method::Enqueue, |q, call| q.push(call.value()).map_or(Outcome::Full, Outcome::from))
        .op(Method::Dequeue, |q, _| q.pop())
        .erase()
}

fn mutex() -> AnyTest {
    Test::new(SpecKind::Mutex, || RawMutex::INIT)
        .op(Method::Lock, |mutex, _| mutex.lock())
        // SAFETY: the harness unlocks only right after the same thread has locked.
        .op(Method::Unlock, |mutex, _| unsafe { mutex.unlock() })
        .erase()
}

/// The correct structures, and then the broken variants.
pub fn all() -> Vec<Entry> {
    let ours = catalogue::ENTRIES.iter().map(|own| Entry {
        name: own.name,
        description: own.description,
        test: own.test(),
        own: Some(own),
    });
    let wrapped = [
        ("crossbeam-segqueue", "crossbeam's SegQueue, unmodified", segqueue()),
        ("crossbeam-arrayqueue", "crossbeam's ArrayQueue, unmodified", arrayqueue()),
        ("parking-lot-mutex", "parking_lot's mutex, unmodified", mutex()),
    ];
    let wrapped =
        wrapped.map(|(name, description, test)| Entry { name, description, test, own: None });
    let mut all: Vec<Entry> = ours.chain(wrapped).collect();
    all.sort_by_key(|entry| !entry.is_correct());
    all
}

pub fn parse(name: &str) -> Result<Entry, String> {
    let all = all();
    all.iter().find(|entry| entry.name == name).cloned().ok_or_else(|| {
        let names: Vec<_> = all.iter().map(|entry| entry.name).collect();
        format!("no structure has that name; choose one of:\n  {}", names.join("\n  "))
    })
}
