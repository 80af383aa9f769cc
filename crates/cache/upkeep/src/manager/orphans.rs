//! Clearing up after processes that died with claims.

use std::time::{Duration, Instant};

use cache_index::Remains;
use channel::Peers;

use crate::cache::Cache;

/// A sibling's death wakes the manager. That of another master's child does not.
const USUAL_INTERVAL: Duration = Duration::from_millis(250);
/// Most wakes are for room, and need not each cost a scan of the claims.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(20);

pub struct Undertaker {
    caches: Vec<Cache>,
    peers: Peers,
    last_round: Instant,
    interval: Duration,
}

impl Undertaker {
    pub fn new(caches: Vec<Cache>, peers: Peers) -> Undertaker {
        Undertaker { caches, peers, last_round: Instant::now(), interval: Duration::ZERO }
    }

    /// Brings the next round forward.
    pub fn hurry(&mut self) {
        self.interval = self.interval.min(SHORTEST_INTERVAL);
    }

    /// Makes a round if one is due, and returns the time until the next.
    pub fn step(&mut self) -> Duration {
        if self.last_round.elapsed() >= self.interval {
            self.caches.iter().for_each(|cache| self.release(cache));
            (self.last_round, self.interval) = (Instant::now(), USUAL_INTERVAL);
        }
        self.interval.saturating_sub(self.last_round.elapsed())
    }

    fn release(&self, cache: &Cache) {
        let wake = |waiters: cache_index::Waiters| waiters.for_each(|slot| self.peers.wake(slot));
        let released = cache.zone.release_orphans(|remains| delete(cache, remains), wake);
        if released > 0 {
            error_log::notice!(
                zone = cache.name(),
                "released {released} claims of processes that died"
            );
        }
    }
}

/// A file that cannot be deleted is logged, and left for the next loader.
fn delete(cache: &Cache, Remains { key, temporary, entry }: Remains) {
    if let Some(number) = temporary.map(u64::from) {
        let _ = cache.unlink(&cache.directory.temp_path(&key, number));
        for directory in &cache.settings.temp_paths {
            let _ = cache.unlink(&directory.join(cache_files::temp_name(&key, number)));
        }
    }
    if entry {
        let _ = cache.unlink_entry(&key);
    }
}
