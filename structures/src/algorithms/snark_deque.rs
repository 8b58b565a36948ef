//! Snark, the deque of Detlefs, Flood, Garthwaite, Martin, Shavit and Steele, "Even better
//! DCAS-based concurrent deques" (2000), as corrected by Doherty and others in "DCAS is not a
//! silver bullet for nonblocking algorithm design" (2004).
//!
//! The values are those of a doubly linked list between two hats. A pop makes its node's inward
//! link point to the node itself, so the deque is empty when a hat's outward link does. Pops from
//! both ends may unlink the same last node: then they race to claim its value, and the loser says
//! empty. Either may take effect at the other's step, so a pop has no commit point.
//!
//! x86 has no double compare-and-swap. Here each word has a lock, held for one access, and
//! [`dcas`] holds two. So the interleavings are the paper's, but the deque is not lock-free.
//! Reference counts stand in for the paper's garbage collector.

use std::marker::PhantomData;
use std::ops::DerefMut;
use std::sync::Arc;

use linwatch_monitor::Probe;

use super::fault::{AsPublished, Correct, Fault, is};
use crate::sync::Mutex;

/// The Snark deque, on an emulated double compare-and-swap that takes locks. Only pushes report a
/// commit window.
///
/// ```
/// use linwatch_monitor::NoProbe;
///
/// let deque = linwatch_structures::SnarkDeque::new();
/// deque.push_back('b', &mut NoProbe);
/// deque.push_front('a', &mut NoProbe);
/// assert_eq!(deque.pop_back(&mut NoProbe), Some('b'));
/// ```
pub struct SnarkDeque<T, F = Correct> {
    /// By [`End`].
    hats: [Word<T>; 2],
    /// A node with no value, whose links both point to itself.
    dummy: Arc<Node<T>>,
    fault: PhantomData<F>,
}

#[derive(Clone, Copy)]
enum End {
    Front,
    Back,
}

impl End {
    fn opposite(self) -> Self {
        match self {
            Self::Front => Self::Back,
            Self::Back => Self::Front,
        }
    }
}

struct Node<T> {
    /// Towards each [`End`].
    links: [Word<T>; 2],
    /// `None` once it is claimed.
    value: Mutex<Option<T>>,
}

impl<T> Node<T> {
    fn new(value: Option<T>) -> Arc<Self> {
        Arc::new(Self { links: [Word::new(None), Word::new(None)], value: Mutex::new(value) })
    }

    fn link(&self, towards: End) -> &Word<T> {
        &self.links[towards as usize]
    }
}

/// `None` is a link from a node to itself, which as a counted reference would keep it for ever.
type Target<T> = Option<Arc<Node<T>>>;

/// A pointer in shared memory.
struct Word<T>(Mutex<Target<T>>);

impl<T> Word<T> {
    fn new(target: Target<T>) -> Self {
        Self(Mutex::new(target))
    }

    fn load(&self) -> Target<T> {
        lock(&self.0).clone()
    }

    fn swap(&self, target: Target<T>) -> Target<T> {
        std::mem::replace(&mut lock(&self.0), target)
    }
}

fn lock<V>(mutex: &Mutex<V>) -> impl DerefMut<Target = V> {
    mutex.lock().expect("nothing panics under this lock")
}

/// One half of a [`dcas`]: a word, what it must hold, and what it will hold.
type Change<'a, T> = (&'a Word<T>, Option<&'a Arc<Node<T>>>, Option<&'a Arc<Node<T>>>);

/// Makes both changes at once, or neither. Callers name the front hat before the back hat, and a
/// hat before a link, so the locks cannot deadlock.
fn dcas<T>(changes: [Change<'_, T>; 2]) -> bool {
    let mut held = changes.map(|(word, old, new)| (lock(&word.0), old, new));
    let unchanged =
        held.iter().all(|(now, old, _)| now.as_ref().map(Arc::as_ptr) == old.map(Arc::as_ptr));
    if unchanged {
        held.iter_mut().for_each(|(now, _, new)| **now = new.cloned());
    }
    unchanged
}

impl<T, F> Default for SnarkDeque<T, F> {
    fn default() -> Self {
        let dummy = Node::new(None);
        let hats = std::array::from_fn(|_| Word::new(Some(Arc::clone(&dummy))));
        Self { hats, dummy, fault: PhantomData }
    }
}

impl<T: Send> SnarkDeque<T> {
    /// Makes an empty deque.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<T: Send, F: Fault<T>> SnarkDeque<T, F> {
    /// Adds a value at the front.
    pub fn push_front(&self, value: T, probe: &mut impl Probe) {
        self.push(End::Front, value, probe);
    }

    /// Adds a value at the back.
    pub fn push_back(&self, value: T, probe: &mut impl Probe) {
        self.push(End::Back, value, probe);
    }

    /// Takes the front value, if there is one.
    pub fn pop_front(&self, probe: &mut impl Probe) -> Option<T> {
        self.pop(End::Front, probe)
    }

    /// Takes the back value, if there is one.
    pub fn pop_back(&self, probe: &mut impl Probe) -> Option<T> {
        self.pop(End::Back, probe)
    }

    fn hat(&self, end: End) -> Arc<Node<T>> {
        self.hats[end as usize].load().expect("a hat always points to a node")
    }

    /// Moves both hats to `new`, if that of `end` is at `near` and the other at `far`.
    fn move_hats(&self, end: End, [near, far, new]: [&Arc<Node<T>>; 3]) -> bool {
        let mut old = [far; 2];
        old[end as usize] = near;
        dcas([0, 1].map(|side| (&self.hats[side], Some(old[side]), Some(new))))
    }

    fn push(&self, end: End, value: T, probe: &mut impl Probe) {
        let mut node = Node::new(Some(value));
        loop {
            let hat = self.hat(end);
            let outer = hat.link(end).load();
            let links = &mut Arc::get_mut(&mut node).expect("it is not linked yet").links;
            let inner = if outer.is_some() { &hat } else { &self.dummy };
            links[end as usize] = Word::new(Some(Arc::clone(&self.dummy)));
            links[end.opposite() as usize] = Word::new(Some(Arc::clone(inner)));
            probe.pause();
            probe.attempt();
            let linked = match &outer {
                None => self.move_hats(end, [&hat, &self.hat(end.opposite()), &node]),
                Some(outer) => dcas([
                    (&self.hats[end as usize], Some(&hat), Some(&node)),
                    (hat.link(end), Some(outer), Some(&node)),
                ]),
            };
            if linked {
                return probe.commit();
            }
        }
    }

    fn pop(&self, end: End, probe: &mut impl Probe) -> Option<T> {
        if is::<F, AsPublished>() {
            return self.pop_as_published(end, probe);
        }
        loop {
            let hat = self.hat(end);
            let inner = hat.link(end.opposite()).load();
            probe.pause();
            if hat.link(end).load().is_none() {
                if Arc::ptr_eq(&hat, &self.hat(end)) {
                    return None;
                }
            } else if self.unlink(end, &hat, inner, probe) {
                return self.claim(end, &hat);
            }
        }
    }

    /// It trusts a hat that may have moved, and that comparing the hats tells the last node.
    fn pop_as_published(&self, end: End, probe: &mut impl Probe) -> Option<T> {
        loop {
            let (hat, far) = (self.hat(end), self.hat(end.opposite()));
            probe.pause();
            hat.link(end).load()?;
            probe.pause();
            if Arc::ptr_eq(&hat, &far) {
                if self.move_hats(end, [&hat, &far, &self.dummy]) {
                    return F::claim(&mut lock(&hat.value));
                }
            } else if self.unlink(end, &hat, hat.link(end.opposite()).load(), probe) {
                return self.claim(end, &hat);
            }
        }
    }

    /// Moves the hat of `end` from `node` to `inner`, and turns the link between them on itself.
    fn unlink(
        &self,
        end: End,
        node: &Arc<Node<T>>,
        inner: Target<T>,
        probe: &mut impl Probe,
    ) -> bool {
        probe.pause();
        dcas([
            (&self.hats[end as usize], Some(node), Some(inner.as_ref().unwrap_or(node))),
            (node.link(end.opposite()), inner.as_ref(), None),
        ])
    }

    /// Takes the value of an unlinked node, and lets go of the dead nodes beyond it.
    fn claim(&self, end: End, node: &Node<T>) -> Option<T> {
        let value = F::claim(&mut lock(&node.value))?;
        node.link(end).swap(Some(Arc::clone(&self.dummy)));
        Some(value)
    }
}

impl<T, F> Drop for SnarkDeque<T, F> {
    /// Neighbours keep each other alive, so their links are cut one node at a time.
    fn drop(&mut self) {
        let mut next = self.hats[End::Front as usize].swap(None);
        while let Some(node) = next {
            node.link(End::Front).swap(None);
            next = node.link(End::Back).swap(None);
        }
    }
}
