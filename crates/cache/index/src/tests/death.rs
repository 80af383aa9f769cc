//! Makes the calling thread's "process" die just before a chosen write to the zone.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

thread_local! {
    static STEPS_LEFT: Cell<Option<u32>> = const { Cell::new(None) };
}

struct Death;

pub fn step() {
    let left = STEPS_LEFT.get();
    STEPS_LEFT.set(left.and_then(|left| left.checked_sub(1)));
    if left == Some(0) {
        resume_unwind(Box::new(Death));
    }
}

/// Runs `work`, which dies after `steps` writes unless it finishes first. Says whether it died.
pub fn dies_after(steps: u32, work: impl FnOnce()) -> bool {
    STEPS_LEFT.set(Some(steps));
    let result = catch_unwind(AssertUnwindSafe(work));
    STEPS_LEFT.set(None);
    match result {
        Ok(()) => false,
        Err(cause) if cause.is::<Death>() => true,
        Err(failure) => resume_unwind(failure),
    }
}
