//! The loading of one cache.

use std::io;
use std::time::Duration;

use cache_files::{Damage, Found, HEADER_LEN, Kind, Walk};
use cache_index::{Cause, Entry, Key, Peers, Refusal, Time};
use error_log::{OsError, notice, throttled};

use super::temporaries;
use crate::batch::Batch;
use crate::cache::{Cache, is_absent};

/// How often to ask whether another loader, from before a reload, has let go of the zone.
const RETRY: Duration = Duration::from_millis(50);

enum Stage {
    Unclaimed,
    /// Adding the files that the index lacks.
    Walking(Walk),
    /// Dropping the entries that the walk did not come across.
    Confirming(Box<dyn Iterator<Item = (Key, Entry)>>),
}

pub struct Load {
    cache: Cache,
    stage: Stage,
    /// By `Entry::position`: whether the walk found its file.
    found: Vec<bool>,
    files: u64,
    /// The zone has had no room for a file. What room appears later is for keys that are asked for.
    is_full: bool,
}

impl Load {
    pub fn new(cache: Cache) -> Load {
        Load { cache, stage: Stage::Unclaimed, found: Vec::new(), files: 0, is_full: false }
    }

    /// Does one batch, and returns the pause before the next; None when the cache is loaded.
    pub fn step(&mut self, peers: &dyn Peers) -> Option<Duration> {
        let (zone, pacing) = (self.cache.zone, self.cache.settings.loader);
        if matches!(self.stage, Stage::Unclaimed) {
            if !zone.stats().loading {
                return None;
            }
            if !zone.begin_loading() {
                return Some(RETRY);
            }
            self.stage = Stage::Walking(self.cache.directory.walk());
        }

        let mut batch = Batch::begin(pacing);
        let mut more = self.next_file();
        while more && batch.count_file() {
            more = self.next_file();
        }
        zone.report_loading(self.files);
        if zone.should_wake_manager() {
            peers.wake_manager();
        }
        if !more {
            self.finish();
            return None;
        }
        // Left to itself the loader takes half of the disk's time, however fast the disk is.
        Some(if pacing.stated { pacing.sleep } else { pacing.sleep.min(batch.elapsed()) })
    }

    fn finish(&self) {
        self.cache.zone.finish_loading();
        let stats = self.cache.zone.stats();
        notice!(
            zone = self.cache.name(),
            "http file cache: {} {:.3}M, {} entries",
            self.cache.directory.root().display(),
            stats.bytes as f64 / f64::from(1 << 20),
            stats.entries
        );
    }

    /// Deals with one file, unless there are no more.
    fn next_file(&mut self) -> bool {
        match &mut self.stage {
            Stage::Unclaimed => return false,
            Stage::Walking(walk) => match walk.next() {
                Some(Ok(file)) => self.load(&file),
                Some(Err(error)) => throttled!(
                    Crit,
                    zone = self.cache.name(),
                    "cannot read the cache directory {error}"
                ),
                None => {
                    self.stage = Stage::Confirming(Box::new(self.cache.zone.entries()));
                    return self.next_file();
                }
            },
            Stage::Confirming(entries) => {
                let is_unconfirmed =
                    |(_, entry): &(Key, Entry)| self.found.get(entry.position()) != Some(&true);
                let Some((key, entry)) = entries.find(is_unconfirmed) else { return false };
                self.confirm(&key, entry);
            }
        }
        true
    }

    fn load(&mut self, file: &Found) {
        self.files += 1;
        let loaded = match file.kind {
            Kind::Entry => self.load_entry(file),
            Kind::Temp(number) if temporaries::is_in_use(&self.cache, &file.hash, number) => Ok(()),
            Kind::Temp(_) | Kind::Misplaced => {
                let _ = self.cache.deleted(&file.path(), file.remove());
                Ok(())
            }
        };
        if let Err(error) = loaded
            && !is_absent(&error)
        {
            throttled!(
                Crit,
                zone = self.cache.name(),
                "cannot read \"{}\" ({})",
                file.path().display(),
                OsError(&error)
            );
        }
    }

    /// Only the file's size matters here. It is checked when it is first read.
    fn load_entry(&mut self, file: &Found) -> io::Result<()> {
        let zone = self.cache.zone;
        let (known, quiet) = (zone.peek(&file.hash), zone.quiet_since(&file.hash));
        let length = file.stat()?.len;
        if let Some(entry) = known {
            zone.correct(entry, length);
            self.mark_found(entry);
            return Ok(());
        }
        if length < HEADER_LEN as u64 {
            throttled!(
                Error,
                zone = self.cache.name(),
                "cache file \"{}\" is deleted: {}",
                file.path().display(),
                Damage::TooSmall { needed: HEADER_LEN }
            );
            self.delete(file, Cause::Damaged);
            return Ok(());
        }
        // Keys that have been asked for are worth more than a file that was merely found.
        let adopted = if self.is_full || zone.is_at_watermark() {
            Err(Refusal::Full)
        } else {
            zone.adopt(&file.hash, length, Time::now())
        };
        match adopted {
            // It may have been removed meanwhile.
            Ok(entry) if quiet.is_none() || zone.quiet_since(&file.hash) != quiet => {
                self.confirm(&file.hash, entry);
            }
            Ok(entry) => self.mark_found(entry),
            Err(refusal @ (Refusal::Full | Refusal::TooLarge)) => {
                self.is_full |= refusal == Refusal::Full;
                throttled!(
                    Warn,
                    zone = self.cache.name(),
                    "the cache has more files than its zone has room for; raise the size in keys_zone"
                );
                self.delete(file, Cause::Nodes);
            }
            // It is being replaced or deleted, or the zone is.
            Err(_) => {}
        }
        Ok(())
    }

    /// Not if a request has given it an entry since it was listed.
    fn delete(&self, found: &Found, cause: Cause) {
        let zone = self.cache.zone;
        let unlink = |_: &Key| self.cache.deleted(&found.path(), found.remove());
        let _ = zone.remove_found(&found.hash, || zone.peek(&found.hash).is_some(), cause, unlink);
    }

    fn mark_found(&mut self, entry: Entry) {
        if self.found.len() <= entry.position() {
            self.found.resize(entry.position() + 1, false);
        }
        self.found[entry.position()] = true;
    }

    /// The entry's file is either gone, or newer than the walk.
    fn confirm(&self, key: &Key, entry: Entry) {
        // If this fails, the entry goes when it is next asked for.
        let _ = self.cache.drop_if_missing(key, entry);
    }
}
