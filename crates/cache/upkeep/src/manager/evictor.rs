//! Evicting for `max_size`, `min_free`, the node watermark and `inactive`.

use std::io;
use std::time::{Duration, Instant};

use cache_index::{Cause, Time};

use crate::batch::Batch;
use crate::cache::Cache;

/// After evicting, the manager looks again this soon without being asked. A stream of misses then
/// costs the workers no wake each.
const LINGER: Duration = Duration::from_millis(5);
/// The wait when a limit is crossed and everything is in use, and for one disk of several, which nobody wakes.
const STUCK: Duration = Duration::from_millis(50);
/// The wait after a file could not be deleted.
const FAILED: Duration = Duration::from_secs(1);
/// Other programs fill the disk without telling us.
const FREE_SPACE_POLL: Duration = Duration::from_millis(500);

pub struct Evictor {
    cache: Cache,
    /// No wake cuts this short.
    paused_until: Instant,
    min_free: u64,
}

impl Evictor {
    pub fn new(cache: Cache) -> Evictor {
        let min_free = cache.settings.disks().nth(cache.disk.id.into()).map_or(0, |it| it.min_free);
        Evictor { cache, paused_until: host::now(), min_free }
    }

    /// Does a batch of work unless it is paused, and returns how long it can wait for the next.
    pub fn step(&mut self) -> Duration {
        if let Some(left) = Some(host::until(self.paused_until)).filter(|left| !left.is_zero()) {
            return left;
        }
        let pacing = self.cache.settings.manager;
        let mut batch = Batch::begin(pacing);
        let pause = loop {
            match self.remove_one() {
                Ok(true) if batch.count_file() => {}
                Ok(true) => break pacing.sleep,
                Ok(false) if batch.is_empty() => return self.rest(),
                Ok(false) => break LINGER,
                Err(_) => break FAILED,
            }
        };
        self.paused_until = host::now() + pause;
        pause
    }

    fn remove_one(&self) -> io::Result<bool> {
        let (disk, now) = (self.cache.disk, Time::now());
        let unlink = |key: &_| self.cache.unlink_entry(key);
        if disk.expire(self.cache.settings.inactive, now, unlink)? {
            return Ok(true);
        }
        let short_of_space =
            || (self.headroom() == Some(0) && disk.files() > 0).then_some(Cause::MinFree);
        disk.excess()
            .or_else(short_of_space)
            .map_or(Ok(false), |cause| disk.evict(cause, now, unlink))
    }

    /// Asks to be woken at a limit, and returns the time until there is work regardless.
    fn rest(&self) -> Duration {
        let (zone, settings) = (self.cache.zone, self.cache.settings);
        if zone.has_several_disks() {
            return STUCK;
        }
        let headroom = self.headroom();
        if !zone.ask_to_be_woken(headroom) {
            return STUCK;
        }
        // Whatever is added to an empty cache from now on expires no sooner than this.
        let unused_for =
            self.cache.disk.oldest_use().map_or(Duration::ZERO, |used| Time::now().since(used));
        let wait = settings.inactive.saturating_sub(unused_for).max(2 * LINGER);
        if headroom.is_some() { wait.min(FREE_SPACE_POLL) } else { wait }
    }

    /// The bytes that can be written before `min_free` is reached, if that is set.
    fn headroom(&self) -> Option<u64> {
        let min_free =
            Some(self.min_free).filter(|&bytes| bytes > 0 && !self.cache.disk.is_out())?;
        let disk = rustix::fs::statvfs(self.cache.directory.root()).ok()?;
        Some(disk.f_bavail.saturating_mul(disk.f_frsize).saturating_sub(min_free))
    }
}
