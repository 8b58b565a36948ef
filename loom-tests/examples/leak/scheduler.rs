//! Searches every schedule of the program for a scheduler that leaks its secret.

use std::collections::HashSet;

use linwatch::Outcome;
use linwatch::harness::Event;
use linwatch::harness::step::{Node, Step, Tree};

/// The program's calls. Threads 0 and 1 keep what they pop in their low variables.
pub const PROGRAM: &str = "[push(0) pop | push(1) pop | push(2)]";
/// The thread that waits for the others' pushes, makes its own, and then reads the secret.
const HIGH: usize = 2;

/// A scheduler under which one low variable always ends up equal to the secret.
pub struct Leak {
    /// The thread whose variable that is.
    pub low: usize,
    /// The threads that take the steps before the secret is read.
    pub before: Vec<usize>,
    /// Those that take the steps after it, if it is 0 and if it is 1.
    pub after: [Vec<usize>; 2],
}

/// Finds a leak if there is one. The secret is the program's only input, so a scheduler is one
/// schedule up to the moment it is read, and one for each of its values from there.
pub fn find_leak(tree: &Tree) -> Option<Leak> {
    search(tree.root(), [0; 3], &mut Vec::new(), &mut HashSet::new())
}

fn result(step: &Step) -> Option<&Outcome> {
    step.events.iter().find_map(|(_, event)| match event {
        Event::Return(outcome) => Some(outcome),
        _ => None,
    })
}

/// `returned` counts each thread's finished operations.
fn search<'a>(
    node: Node<'a>,
    returned: [u8; 3],
    before: &mut Vec<usize>,
    seen: &mut HashSet<Node<'a>>,
) -> Option<Leak> {
    if !seen.insert(node) {
        return None;
    }
    if returned[HIGH] == 1 {
        return (0..HIGH).find_map(|low| {
            let steer = |secret: u64| steer(node, low, &secret.into(), &mut HashSet::new());
            Some(Leak { low, after: [steer(0)?, steer(1)?], before: before.clone() })
        });
    }
    let may_go = |step: &Step| step.thread != Some(HIGH) || !returned[..HIGH].contains(&0);
    node.steps().filter(|(step, _)| may_go(step)).find_map(|(step, next)| {
        let (mut returned, len) = (returned, before.len());
        if let Some(thread) = step.thread {
            returned[thread] += u8::from(result(step).is_some());
            before.push(thread);
        }
        let leak = search(next, returned, before, seen);
        before.truncate(len);
        leak
    })
}

/// A schedule from `node` under which the pop of thread `low` gives `wanted`.
fn steer<'a>(
    node: Node<'a>,
    low: usize,
    wanted: &Outcome,
    seen: &mut HashSet<Node<'a>>,
) -> Option<Vec<usize>> {
    node.steps().find_map(|(step, next)| {
        let rest = match result(step).filter(|_| step.thread == Some(low)) {
            Some(outcome) => (outcome == wanted).then(Vec::new)?,
            None => seen.insert(next).then(|| steer(next, low, wanted, seen))??,
        };
        Some(step.thread.into_iter().chain(rest).collect())
    })
}
