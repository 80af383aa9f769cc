//! Driving the sweep that deletes purged files.

use std::fs::File;
use std::io;
use std::time::Duration;

use cache_index::{Cause, Key};
use purge::{Index, Journals, Pace, Sweeper};

use crate::cache::Cache;

pub struct Purges {
    cache: Cache,
    sweeper: Sweeper,
}

impl Purges {
    pub fn new(cache: Cache) -> Purges {
        let pacing = cache.settings.manager;
        let pace =
            Pace { files: pacing.files as usize, sleep: pacing.sleep, threshold: pacing.threshold };
        let sweeper = Sweeper::new(cache.directory.clone(), &cache.settings.tag_headers, pace);
        Purges { sweeper: sweeper.with(Journals::of(&cache.disks)), cache }
    }

    pub fn settled(&self) -> u64 {
        self.sweeper.settled()
    }

    /// Does a batch of work if one is due, and returns the time until the next.
    pub fn step(&mut self) -> Duration {
        if !self.cache.zone.is_open() {
            // The files are for the manager of the zone that replaces this one.
            return purge::POLL;
        }
        self.sweeper.step(self.cache.zone.purge_sequence(), &mut self.cache)
    }
}

impl Index for Cache {
    fn remove(&mut self, key: &Key, file: &File) -> io::Result<()> {
        let is_replaced = || cache_files::is_replaced(file, &self.directory.path(key));
        self.disk.remove_found(key, is_replaced, Cause::Purged, |key| self.unlink_entry(key))
    }

    fn expired(&mut self, key: &Key) {
        if let Some(entry) = self.zone.peek(key) {
            self.zone.refresh(entry);
        }
    }

    fn close_before(&self, stamp: u64) -> bool {
        self.zone.close_before(stamp) && self.zone.is_the_only_one()
    }

    fn retiring(&self, stamp: u64) {
        self.zone.retire_purges(stamp);
    }
}
