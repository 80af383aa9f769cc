use std::time::{Duration, Instant};

/// The time against which lifetimes run out. Any `Fn() -> Duration` is a clock.
pub trait Clock {
    /// The time since an origin of the clock's choosing. It must not go back.
    fn now(&self) -> Duration;
}

impl<F: Fn() -> Duration> Clock for F {
    fn now(&self) -> Duration {
        self()
    }
}

/// The default clock, which follows [`Instant`].
#[derive(Clone, Copy, Debug)]
pub struct MonotonicClock {
    origin: Instant,
}

impl Default for MonotonicClock {
    fn default() -> Self {
        Self { origin: Instant::now() }
    }
}

impl Clock for MonotonicClock {
    fn now(&self) -> Duration {
        self.origin.elapsed()
    }
}

/// Nanoseconds on a clock: half the size of a `Duration`, and good for 584 years.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(u64);

impl Deadline {
    const NEVER: u64 = u64::MAX;

    pub(crate) fn after(ttl: Option<Duration>, clock: &impl Clock) -> Self {
        Self(ttl.map_or(Self::NEVER, |ttl| nanoseconds(clock.now().saturating_add(ttl))))
    }

    #[inline]
    pub(crate) fn has_passed(self, clock: &impl Clock) -> bool {
        self.0 != Self::NEVER && nanoseconds(clock.now()) >= self.0
    }
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}
