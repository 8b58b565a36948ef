//! The x86-64 time-stamp counter, and the check that it can order accesses across cores.

use std::arch::asm;
use std::arch::x86_64::__cpuid;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering, fence};
use std::thread;
use std::time::{Duration, Instant};

/// How long two threads compare their counters.
const COMPARISON: Duration = Duration::from_millis(1);

/// Runs instructions that leave the counter in `edx:eax`. Since the block is not `nomem`, the
/// compiler moves no memory access across it.
macro_rules! read_counter {
    ($($instruction:literal),+) => {{
        let (low, high): (u64, u64);
        // SAFETY: the instructions write only the three registers named. Every x86-64 processor
        // has `rdtsc` and `lfence`, and `is_trustworthy` asks for `rdtscp` before any use of it.
        unsafe {
            asm!($($instruction),+, out("rax") low, out("rdx") high, out("rcx") _, options(nostack, preserves_flags));
        }
        high << 32 | low
    }};
}

#[inline(always)]
pub(super) fn unfenced() -> u64 {
    read_counter!("rdtsc")
}

/// `lfence` keeps later instructions from starting before the counter is read.
#[inline(always)]
pub(super) fn before() -> u64 {
    read_counter!("rdtsc", "lfence")
}

#[inline(always)]
pub(super) fn after() -> u64 {
    // Pairs with no access: it drains the store buffer, and `rdtscp` waits until it has.
    fence(Ordering::SeqCst);
    read_counter!("rdtscp")
}

pub(super) fn barrier() {
    // SAFETY: every x86-64 processor has `lfence`, which changes no state.
    unsafe { asm!("lfence", options(nostack, preserves_flags)) }
}

pub(super) fn is_trustworthy() -> bool {
    is_invariant() && kernel_agrees() && ticks_between_stamps() && agrees_across_threads()
}

/// Whether the processor has `rdtscp` and a counter that runs at one rate in every power state.
fn is_invariant() -> bool {
    let has =
        |leaf: u32, bit: u32| __cpuid(0x8000_0000).eax >= leaf && __cpuid(leaf).edx >> bit & 1 == 1;
    has(0x8000_0001, 27) && has(0x8000_0007, 8)
}

/// Linux compares the counters of all cores at boot, and withdraws the clock source if they drift.
fn kernel_agrees() -> bool {
    let path = "/sys/devices/system/clocksource/clocksource0/available_clocksource";
    std::fs::read_to_string(path)
        .map_or(true, |names| names.split_whitespace().any(|name| name == "tsc"))
}

/// A thread's call is stamped later than its last return, even within one tick. That is sound
/// only if a tick is shorter than the fences around a stamp.
fn ticks_between_stamps() -> bool {
    (0..256).all(|_| after() < after())
}

/// Two threads pass stamps back and forth; none may come from the reader's future.
fn agrees_across_threads() -> bool {
    let (latest, skewed) = (AtomicU64::new(0), AtomicBool::new(false));
    let compare = || {
        let start = Instant::now();
        while start.elapsed() < COMPARISON {
            // The hardware fence in `after` orders these; `skewed` is read after the join.
            let seen = latest.load(Ordering::Relaxed);
            let now = after();
            skewed.fetch_or(now < seen, Ordering::Relaxed);
            latest.fetch_max(now, Ordering::Relaxed);
        }
    };
    let compared = thread::scope(|scope| {
        let other = thread::Builder::new().spawn_scoped(scope, compare);
        compare();
        other.is_ok_and(|other| other.join().is_ok())
    });
    compared && !skewed.into_inner()
}
