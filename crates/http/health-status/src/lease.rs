//! Which worker probes: one word, with its process id and the time at which its turn lapses.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// So long may a holder be dead or stopped before another takes its place.
const TERM_MS: u64 = 2000;
/// Linux has no process id with more bits.
const PID_BITS: u32 = 22;

/// Dropping it lets another take over at once.
pub struct Lease<'a> {
    word: &'a AtomicU64,
    pid: u64,
}

impl<'a> Lease<'a> {
    pub fn new(word: &'a AtomicU64, pid: u32) -> Self {
        Self { word, pid: pid.into() }
    }

    /// Takes or renews it, unless another has it.
    pub fn hold(&self, now_ms: u64) -> bool {
        let renewed = (now_ms + TERM_MS) << PID_BITS | self.pid;
        let take = |seen| (self.is_own(seen) || seen >> PID_BITS <= now_ms).then_some(renewed);
        self.word.fetch_update(SeqCst, SeqCst, take).is_ok()
    }

    fn is_own(&self, word: u64) -> bool {
        word % (1 << PID_BITS) == self.pid
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        let _ = self.word.fetch_update(SeqCst, SeqCst, |seen| self.is_own(seen).then_some(0));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_passes_on_only_when_it_lapses_or_is_dropped() {
        let word = AtomicU64::new(0);
        let [one, other, third] = [1, 2, 3].map(|pid| Lease::new(&word, pid));
        assert!(one.hold(10) && !other.hold(10) && one.hold(1000) && !other.hold(2999));
        assert!(other.hold(3000) && !one.hold(3001));
        drop(one);
        assert!(!third.hold(3002));
        drop(other);
        assert!(third.hold(3002));
    }
}
