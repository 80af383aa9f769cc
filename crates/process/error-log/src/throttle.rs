use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// Lets one log line through per period, and counts the rest.
#[derive(Debug)]
pub struct Throttle {
    period_ms: u64,
    next_ms: AtomicU64,
    suppressed: AtomicU64,
}

impl Throttle {
    pub const fn new(period: Duration) -> Self {
        Self {
            period_ms: period.as_millis() as u64,
            next_ms: AtomicU64::new(0),
            suppressed: AtomicU64::new(0),
        }
    }

    /// If a line may be written now, how many were held back since the last one.
    pub fn admit(&self) -> Option<u64> {
        let now = clock_gettime(ClockId::MonotonicCoarse);
        self.admit_at(now.tv_sec as u64 * 1000 + now.tv_nsec as u64 / 1_000_000)
    }

    fn admit_at(&self, now_ms: u64) -> Option<u64> {
        if self
            .next_ms
            .fetch_update(Relaxed, Relaxed, |next| {
                (now_ms >= next).then_some(now_ms + self.period_ms)
            })
            .is_ok()
        {
            return Some(self.suppressed.swap(0, Relaxed));
        }
        self.suppressed.fetch_add(1, Relaxed);
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_line_per_period_with_the_count_of_the_rest() {
        let throttle = Throttle::new(Duration::from_secs(1));
        let admitted = [5, 6, 1004, 1005, 1006, 9000, 20_000].map(|now| throttle.admit_at(now));
        assert_eq!(admitted, [Some(0), None, None, Some(2), None, Some(1), Some(0)]);
    }
}
