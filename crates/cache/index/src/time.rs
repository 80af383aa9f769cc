use std::ops::{Add, Sub};
use std::time::Duration;

/// Microseconds on the machine's monotonic clock, which every process shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub(crate) u64);

/// The reading at boot. It leaves room below for uses recorded before the machine restarted.
const BOOT: u64 = 1 << 50;

impl Time {
    /// For another process on the same machine.
    #[inline]
    pub fn micros(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn from_micros(micros: u64) -> Time {
        Time(micros)
    }

    #[inline]
    pub fn now() -> Time {
        let now = host::monotonic();
        Time(BOOT + now.as_secs() * 1_000_000 + u64::from(now.subsec_micros()))
    }

    /// How long after `earlier` this is; zero if it is not.
    pub fn since(self, earlier: Time) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }

    /// Whole seconds, rounded up.
    pub(crate) fn seconds(self) -> u32 {
        u32::try_from(self.0.div_ceil(1_000_000)).unwrap_or(u32::MAX)
    }
}

impl Add<Duration> for Time {
    type Output = Time;

    fn add(self, span: Duration) -> Time {
        Time(self.0.saturating_add(u64::try_from(span.as_micros()).unwrap_or(u64::MAX)))
    }
}

impl Sub<Duration> for Time {
    type Output = Time;

    fn sub(self, span: Duration) -> Time {
        Time(self.0.saturating_sub(u64::try_from(span.as_micros()).unwrap_or(u64::MAX)))
    }
}
