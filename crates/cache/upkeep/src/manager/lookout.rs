//! Dropping the entries whose files an operator removes, so that workers need not look for them.

use std::io;
use std::time::{Duration, Instant};

use cache_files::{Coverage, Watch};
use cache_index::Time;

use crate::cache::Cache;

/// Well within the time for which a worker trusts a file that it has seen.
const ROUND: Duration = Duration::from_millis(200);
const SETTING_UP: Duration = Duration::from_millis(5);
const RETRY: Duration = Duration::from_secs(10);

pub struct Lookout {
    cache: Cache,
    watch: Option<Watch>,
    due: Instant,
}

impl Lookout {
    pub fn new(cache: Cache) -> Lookout {
        Lookout { cache, watch: None, due: Instant::now() }
    }

    /// Does a round if one is due, and returns the time until the next.
    pub fn step(&mut self) -> Duration {
        if Instant::now() >= self.due {
            let wait = self.round().unwrap_or_else(|error| {
                error_log::tracing::debug!(
                    zone = self.cache.name(),
                    "the cache directory is not watched: {error}"
                );
                RETRY
            });
            self.due = Instant::now() + wait;
        }
        self.due.saturating_duration_since(Instant::now())
    }

    fn round(&mut self) -> io::Result<Duration> {
        let (cache, began) = (&self.cache, Time::now());
        let mut watch = self.watch.take().map_or_else(|| Watch::new(&cache.directory), Ok)?;
        let coverage = watch.catch_up(|key| {
            cache.zone.peek(key).map_or(Ok(()), |entry| cache.drop_if_missing(key, entry))
        })?;
        self.watch = Some(watch);
        match coverage {
            Coverage::Partial => return Ok(SETTING_UP),
            Coverage::Begun => cache.zone.begin_watch(Time::now()),
            Coverage::Unbroken => cache.zone.extend_watch(began),
        }
        Ok(ROUND)
    }
}
