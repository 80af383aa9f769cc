//! Bringing one disk and the index in line with each other.

use std::io;
use std::time::Duration;

use cache_files::{Damage, Found, HEADER_LEN, Kind, Walk};
use cache_index::{Cause, Entry, Key, Refusal, Time};
use error_log::{OsError, throttled};

use crate::batch::Batch;
use crate::cache::{Cache, is_absent};
use crate::temporaries;

enum Stage {
    /// Adding the files that the index lacks.
    Walking(Walk),
    /// Dropping the entries that the walk did not come across.
    Confirming(Box<dyn Iterator<Item = (Key, Entry)>>),
}

pub struct Scan {
    cache: Cache,
    stage: Stage,
    /// By `Entry::position`: whether the walk found its file.
    found: Vec<bool>,
    pub files: u64,
    /// The disk has been away, so a file that the index lacks is outdated.
    is_clearing: bool,
    is_complete: bool,
    /// The zone has had no room for a file. What room appears later is for keys that are asked for.
    is_full: bool,
}

impl Scan {
    /// One that adds the files which the index lacks.
    pub fn loading(cache: Cache) -> Scan {
        let stage = Stage::Walking(cache.directory.walk());
        Scan {
            cache,
            stage,
            found: Vec::new(),
            files: 0,
            is_clearing: false,
            is_complete: true,
            is_full: false,
        }
    }

    /// One that deletes them.
    pub fn clearing(cache: Cache) -> Scan {
        Scan { is_clearing: true, ..Scan::loading(cache) }
    }

    /// Does one batch, and returns the pause before the next; None when all is done.
    pub fn step(&mut self) -> Option<Duration> {
        let pacing = self.cache.settings.loader;
        let mut batch = Batch::begin(pacing);
        let mut more = self.next_file();
        while more && batch.count_file() {
            more = self.next_file();
        }
        // Left to itself it takes half of the disk's time, however fast the disk is.
        more.then(|| if pacing.stated { pacing.sleep } else { pacing.sleep.min(batch.elapsed()) })
    }

    /// Whether it has dealt with every file so far.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Deals with one file, unless there are no more.
    fn next_file(&mut self) -> bool {
        match &mut self.stage {
            Stage::Walking(walk) => match walk.next() {
                Some(Ok(file)) => self.load(&file),
                Some(Err(error)) => {
                    self.is_complete = false;
                    throttled!(
                        Crit,
                        zone = self.cache.name(),
                        "cannot read the cache directory {error}"
                    );
                }
                None => {
                    self.stage = Stage::Confirming(Box::new(self.cache.zone.entries()));
                    return self.next_file();
                }
            },
            Stage::Confirming(entries) => {
                let is_unconfirmed = |(_, entry): &(Key, Entry)| {
                    entry.disk() == self.cache.disk.id
                        && self.found.get(entry.position()) != Some(&true)
                };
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
            self.is_complete = false;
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
        if known.map_or(self.is_clearing, |entry| entry.disk() != self.cache.disk.id) {
            return self.delete_stray(file);
        }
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
            self.cache.disk.adopt(&file.hash, length, Time::now())
        };
        match adopted {
            Ok(entry) if entry.disk() != self.cache.disk.id => return self.delete_stray(file),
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

    fn delete_stray(&self, found: &Found) -> io::Result<()> {
        self.cache.disk.remove_stray(&found.hash, |_| found.remove())
    }

    /// Not if a request has given it an entry since it was listed.
    fn delete(&self, found: &Found, cause: Cause) {
        let zone = self.cache.zone;
        let unlink = |_: &Key| self.cache.deleted(&found.path(), found.remove());
        let _ = self.cache.disk.remove_found(
            &found.hash,
            || zone.peek(&found.hash).is_some(),
            cause,
            unlink,
        );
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
