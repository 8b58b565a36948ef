//! A linearizable stack that leaks a secret: section 2 of Attiya and Enea, "Putting strong
//! linearizability in context" (2019), on the stacks that linwatch ships.
//!
//! ```text
//! thread 0         thread 1         thread 2
//! push(0)          push(1)          wait for both pushes
//! low0 = pop()     low1 = pop()     push(2)
//!                                   secret = 0 or 1
//! ```
//!
//! Nothing flows from the secret to the stack. Yet a scheduler that sees it can make a low variable
//! equal to it, if pops that are under way can still be steered when `push(2)` has returned.

#[path = "leak/scheduler.rs"]
mod scheduler;
#[allow(dead_code, unused_imports)]
#[path = "../../structures/src/algorithms/mod.rs"]
mod structures;
#[path = "../tests/strong/sync.rs"]
mod sync;

use linwatch::harness::Test;
use linwatch::harness::step::StepError;
use linwatch::{Container, Operation, SpecKind};

use scheduler::{Leak, PROGRAM, find_leak};
use structures::{AfekStack, TreiberStack};

fn attack<S: Container<u64> + Default + Send + Sync + 'static>(
    name: &str,
) -> Result<(), StepError> {
    let test = Test::container(SpecKind::Stack, S::default);
    let tree = test.interleavings(PROGRAM)?;
    println!("{name}: {} schedules, {} states", tree.executions(), tree.states());
    let Some(Leak { low, before, after }) = find_leak(&tree) else {
        println!("  No scheduler makes low0 or low1 equal the secret.");
        return Ok(());
    };
    println!("  This scheduler makes low{low} equal the secret. It steps the threads {before:?},");
    println!("  sees the secret, and goes on:");
    for (secret, rest) in after.iter().enumerate() {
        let history = test.interleave(PROGRAM, &[&before[..], rest].concat())?;
        let pop = |thread| history.iter().rfind(|operation| operation.thread.0 == thread);
        let pops: Vec<_> = (0..2).filter_map(pop).map(Operation::to_string).collect();
        println!("    secret {secret}: {rest:?}, which gives low0: {}, low1: {}", pops[0], pops[1]);
    }
    Ok(())
}

fn main() -> Result<(), StepError> {
    println!("Program: {PROGRAM}, then thread 2 reads the secret.\n");
    attack::<AfekStack<u64>>("Afek stack")?;
    attack::<TreiberStack<u64>>("Treiber stack")
}
