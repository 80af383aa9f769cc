//! Clearing up after processes that died with claims.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cache_index::{Interrupted, Peers, Remains};

use crate::cache::Cache;

/// A sibling's death wakes the manager. That of another master's child does not.
const USUAL_INTERVAL: Duration = Duration::from_millis(250);
/// Most wakes are for room, and need not each cost a scan of the claims.
const SHORTEST_INTERVAL: Duration = Duration::from_millis(20);

pub struct Reaper {
    caches: Vec<Cache>,
    peers: Arc<dyn Peers>,
    last_round: Instant,
    interval: Duration,
}

impl Reaper {
    pub fn new(caches: Vec<Cache>, peers: Arc<dyn Peers>) -> Reaper {
        Reaper { caches, peers, last_round: host::now(), interval: Duration::ZERO }
    }

    /// Brings the next round forward.
    pub fn hurry(&mut self) {
        self.interval = self.interval.min(SHORTEST_INTERVAL);
    }

    /// Makes a round if one is due, and returns the time until the next.
    pub fn step(&mut self) -> Duration {
        if host::since(self.last_round) >= self.interval {
            self.caches.iter().for_each(|cache| self.release(cache));
            (self.last_round, self.interval) = (host::now(), USUAL_INTERVAL);
        }
        self.interval.saturating_sub(host::since(self.last_round))
    }

    fn release(&self, cache: &Cache) {
        let wake = |waiters| self.peers.wake_all(waiters);
        let released =
            cache.zone.release_orphans(|remains| clear_up_on_its_disk(cache, remains), wake);
        if released > 0 {
            error_log::notice!(
                zone = cache.name(),
                "released {released} claims of processes that died"
            );
        }
    }
}

fn clear_up_on_its_disk(cache: &Cache, remains: Remains) -> Option<u64> {
    let Some(disk) = remains.disk else {
        if remains.entry == Some(Interrupted::Unlinking) {
            let _ = cache.disks.unlink_elsewhere(&remains.key, None);
        }
        return None;
    };
    let there = cache.on(cache.zone.disk(disk));
    let attempt = cache.disks.attempt(disk, move || clear_up(&there, remains));
    // With no thread to spare, it is done here.
    attempt.unwrap_or_else(|_| Some(clear_up(&cache.on(cache.zone.disk(disk)), remains))).flatten()
}

/// Returns the length of the entry's file, if the claim may have changed that. A temporary file that
/// cannot be deleted is logged, and left for the next loader.
fn clear_up(cache: &Cache, Remains { key, temporary, entry, .. }: Remains) -> Option<u64> {
    if let Some(number) = temporary.map(u64::from) {
        let _ = cache.unlink(&cache.directory.temp_path(&key, number));
        for directory in &cache.settings.temp_paths {
            let _ = cache.unlink(&directory.join(cache_files::temp_name(&key, number)));
        }
    }
    if entry? == Interrupted::Unlinking {
        let _ = cache.unlink_entry(&key);
    }
    cache.directory.path(&key).symlink_metadata().ok().map(|file| file.len())
}
