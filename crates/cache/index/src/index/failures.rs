//! Failures to reach the origin that `proxy_cache_valid` keeps for a while.
//!
//! A failure has no file to hold a purge stamp, or for a sweep to find. So it has a node of its
//! own, whose name depends on the newest purge that has been retired. Pending purges can be asked
//! about its key, and the retirement of any purge puts every earlier failure out of reach.

use crate::memory::Queue;
use crate::{Key, Time, Zone};

impl Zone {
    /// The purge stamp that the zone's failures count as having.
    pub fn failure_stamp(&self) -> u64 {
        self.memory.header().purges.retired.get()
    }

    /// Comes before the purges up to `stamp` are dropped from the journal.
    pub fn retire_purges(&self, stamp: u64) {
        self.memory.header().purges.retired.raise(stamp);
    }

    /// Keeps `status` for `key`, which no purge after `stamp` matches. A full zone does not.
    pub fn set_failure(&self, key: &Key, stamp: u64, status: u16, until: Time) {
        let (name, now) = (name(key, stamp), Time::now());
        let (shard, found) = self.locate(&name);
        if let Some(id) = found.or_else(|| shard.insert(&name, Queue::Small, now).ok()) {
            shard.node(id).set_error(status, until);
            shard.make_newest(id, now);
        }
    }

    pub fn failure(&self, key: &Key, stamp: u64, now: Time) -> Option<u16> {
        let (shard, found) = self.locate(&name(key, stamp));
        // A zone that has been replaced does not hear when purges are retired.
        shard.node(found?).error(now).filter(|_| self.is_open())
    }

    pub fn forget_failure(&self, key: &Key) {
        if let (shard, Some(id)) = self.locate(&name(key, self.failure_stamp())) {
            shard.node(id).clear_error();
            shard.discard_if_empty(id);
        }
    }
}

fn name(key: &Key, stamp: u64) -> Key {
    xxhash_rust::xxh3::xxh3_128_with_seed(key, stamp).to_le_bytes()
}
