//! `limit_rate`.

use std::num::NonZeroU64;
use std::time::{Duration, Instant};

/// Waking more often than this would cost more than it smooths.
const STEPS_PER_SECOND: u64 = 10;

/// Holds one response to a rate. The first second's bytes go at once, as in nginx.
#[derive(Debug)]
pub struct Pacer {
    rate: NonZeroU64,
    unlimited: u64,
    started: Instant,
    sent: u64,
}

impl Pacer {
    /// `None` for a rate of zero, which means no limit.
    #[inline]
    pub fn new(rate: u64, unlimited: impl FnOnce() -> u64) -> Option<Self> {
        Some(Self {
            rate: NonZeroU64::new(rate)?,
            unlimited: unlimited(),
            started: Instant::now(),
            sent: 0,
        })
    }

    /// Waits until part of `wanted` may be sent, and says how much.
    pub async fn allowance(&self, wanted: usize) -> usize {
        let rate = self.rate.get();
        let step = (wanted as u64).min(rate.div_ceil(STEPS_PER_SECOND));
        loop {
            let earned = rate.saturating_mul(self.started.elapsed().as_millis() as u64 + 1000);
            let allowed = (earned / 1000).saturating_add(self.unlimited).saturating_sub(self.sent);
            if allowed >= step {
                return allowed.min(wanted as u64) as usize;
            }
            let wait = (step - allowed).saturating_mul(1000).div_ceil(rate);
            tokio::time::sleep(Duration::from_millis(wait)).await;
        }
    }

    pub fn count(&mut self, sent: usize) {
        self.sent += sent as u64;
    }
}
