//! Bringing the index in line with files that it did not see being written.

use std::sync::atomic::Ordering::SeqCst;

use crate::memory::{Flags, Loading, Queue, State};
use crate::{Disk, DiskState, Entry, Key, Refusal, Time, Zone};

impl Zone {
    /// Makes this process the zone's loader, unless a live one already is.
    pub fn begin_loading(&self) -> bool {
        let counters = &self.memory.header().counters;
        let take = |loader| {
            (loader == 0 || !self.presence.is_alive(loader)).then(|| self.presence.process())
        };
        let taken = counters.loader.fetch_update(SeqCst, SeqCst, take).is_ok();
        if taken {
            counters.loader_pid.set(std::process::id());
            counters.loader_files.set(0);
        }
        taken
    }

    /// Publishes how many files the loader has looked at.
    pub fn report_loading(&self, files: u64) {
        self.memory.header().counters.loader_files.set(files);
    }

    /// Declares that the index lists every file.
    pub fn finish_loading(&self) {
        let header = self.memory.header();
        header.loading.set(Loading::Done as u32);
        header.counters.loader_pid.set(0);
        header.counters.loader.store(0, SeqCst);
    }

    /// A number that changes when anyone begins to write or remove a file. `None` if someone may
    /// be at the file of `key` already.
    pub fn quiet_since(&self, key: &Key) -> Option<u32> {
        let (shard, found) = self.locate(key);
        let is_claimed = found.is_some_and(|id| shard.node(id).is_claimed());
        (!is_claimed).then(|| self.memory.header().pool.last_claim_number.get())
    }

    /// Records that the file of `entry` is `length` bytes long, and has yet to be verified.
    pub fn correct(&self, entry: Entry, length: u64) {
        let Ok(size) = self.size_on_disk(length) else { return };
        let Some((shard, id)) = self.lock_entry(entry) else { return };
        let node = shard.node(id);
        if size != entry.size() && !shard.is_name_held(id) && node.flags().state == State::Present {
            shard.set_file(id, Some(size));
        } else if node.flags().verified != self.verification_mark() {
            // Marks repeat after `MAX_VERIFIED` starts, so old ones must not linger.
            node.set_flags(Flags { verified: 0, ..node.flags() });
        }
    }
}

impl Disk<'_> {
    /// Adds a file of `length` bytes that was found here, unless its key already has an entry.
    pub fn adopt(self, key: &Key, length: u64, now: Time) -> Result<Entry, Refusal> {
        let size = self.zone.size_on_disk(length)?;
        let (shard, found) = self.zone.locate(key);
        if let Some(entry) = found.and_then(|id| shard.entry(id)) {
            return Ok(entry);
        }
        if !self.zone.is_open() {
            return Err(Refusal::Closed);
        }
        if self.state() != DiskState::Up {
            return Err(Refusal::DiskOut);
        }
        let id = match found {
            Some(id) if shard.is_name_held(id) => return Err(Refusal::Busy),
            Some(id) => id,
            // It has outlasted a restart, so it is spared S3-FIFO's probation.
            None => shard.insert(key, Queue::Main, now)?,
        };
        shard.put_file(id, self.id, size);
        shard.entry(id).ok_or(Refusal::Changed)
    }
}
