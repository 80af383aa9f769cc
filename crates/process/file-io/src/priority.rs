//! The standing of the pool's threads beside the event loop.
#![allow(unsafe_code)]

/// Keeps the calling thread from taking the core whenever it wakes. Its share of it stays the same.
pub fn defer_to_event_loop() {
    // SAFETY: the structure is plain numbers, and is only read. A refusal changes nothing.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed()) };
}
