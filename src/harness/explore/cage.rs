//! Turns a panic under loom into a report.
//!
//! When a panic leaves a loom thread, loom unwinds the others outside the model. A destructor that
//! touches a loom object then panics in turn, and the process aborts. So a model gets an operating
//! system thread of its own, each loom thread catches its panics, and the first to catch one
//! reports it and parks that thread for good. Its few pages are never freed.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::rc::Rc;
use std::sync::Once;
use std::thread;

use crate::harness::trace::panic_message;

/// A panic, as it was when it began.
pub(super) struct Panic {
    pub(super) message: String,
    pub(super) location: Option<String>,
}

/// Hears of the panics on one thread.
pub(super) trait Warden {
    /// A panic has begun, which the code under test may still catch.
    fn began(&self, panic: Panic);

    /// The thread is given up because of the panic with this message, or else its first.
    fn gave_up(&self, message: Option<String>);
}

thread_local! {
    static WARDEN: RefCell<Option<Rc<dyn Warden>>> = const { RefCell::new(None) };
}

/// From now on this thread's panics go to `warden`, and are not printed.
pub(super) fn enter(warden: Rc<dyn Warden>) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        // The first coroutine installs a hook too, and two that do so at once lose one.
        generator::Gn::<()>::new_scoped(|_| ()).resume();
        let previous = panic::take_hook();
        panic::set_hook(Box::new(move |info| match current() {
            Some(warden) if hear(&*warden, info) => {}
            _ => previous(info),
        }));
    });
    WARDEN.set(Some(warden));
}

fn current() -> Option<Rc<dyn Warden>> {
    WARDEN.try_with(|warden| warden.borrow().clone()).ok().flatten()
}

/// Says whether the panic is taken care of.
fn hear(warden: &dyn Warden, info: &PanicHookInfo<'_>) -> bool {
    // After a deadlock loom has no current thread, so even the first unwinding can fail.
    if info.payload_as_str() == Some("panic in a destructor during cleanup") {
        return abort::intercept();
    }
    // Coroutines end by panicking.
    if !info.payload().is::<generator::Error>() {
        let location = info.location().map(|at| format!("{}:{}", at.file(), at.line()));
        warden.began(Panic { message: panic_message(info.payload()), location });
    }
    true
}

/// The last resort, for a thread that will call `abort` as soon as the panic hook returns. It
/// cannot be parked in the hook, whose lock the test runner takes at exit. But `abort` ends the
/// process only if the handler of its signal returns.
#[cfg(unix)]
mod abort {
    use std::cell::Cell;
    use std::ffi::c_int;

    const SIGABRT: c_int = 6;

    unsafe extern "C" {
        /// `None` is the default action.
        fn signal(number: c_int, handler: Option<extern "C" fn(c_int)>) -> usize;
        safe fn raise(number: c_int) -> c_int;
    }

    thread_local! {
        static EXPECTED: Cell<bool> = const { Cell::new(false) };
    }

    pub(super) fn intercept() -> bool {
        EXPECTED.set(true);
        // SAFETY: the handler does what is not async-signal-safe only on a thread that has raised
        // the signal itself, from the panic runtime, where it holds no lock.
        unsafe { signal(SIGABRT, Some(handle)) != usize::MAX }
    }

    extern "C" fn handle(_: c_int) {
        if EXPECTED.get() {
            super::give_up(None);
        }
        // SAFETY: the default action runs no code of the program.
        unsafe { signal(SIGABRT, None) };
        raise(SIGABRT);
    }
}

#[cfg(not(unix))]
mod abort {
    pub(super) fn intercept() -> bool {
        false
    }
}

/// Runs `body`, and gives the thread up if it panics.
pub(super) fn guard<R>(body: impl FnOnce() -> R) -> R {
    panic::catch_unwind(AssertUnwindSafe(body))
        .unwrap_or_else(|payload| give_up(Some(panic_message(&*payload))))
}

fn give_up(message: Option<String>) -> ! {
    if let Some(warden) = current() {
        warden.gave_up(message);
    }
    loop {
        thread::park();
    }
}
