//! Choosing what to remove, and removing it.

mod ghosts;
mod pressure;
mod removal;
mod s3fifo;

use std::io;
use std::time::Duration;

use crate::memory::{NO_NODE, NodeId, State};
use crate::structure::Shard;
use crate::{Cause, Disk, Key, Policy, Time};

/// What a policy made of the node at the old end of a list.
enum Choice<'a> {
    Victim(Shard<'a>, NodeId),
    /// It was in use, and has been moved to the other end.
    InUse,
    /// It has earned more time, or someone else got to it first.
    Spared,
    Nothing,
}

impl<'a> Disk<'a> {
    /// Removes what the policy values least, skipping entries in use. False if nothing can go.
    ///
    /// `unlink` runs with no lock held. If it fails, the entry stays.
    pub fn evict(
        self,
        cause: Cause,
        now: Time,
        unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<bool> {
        self.remove_chosen(cause, now, unlink, || match self.zone.policy() {
            Policy::Lru => self.choose_least_recent(now, Duration::ZERO),
            Policy::S3Fifo => self.choose_from_queues(cause),
        })
    }

    /// Like `evict`, for a key that has not been used for `inactive`.
    pub fn expire(
        self,
        inactive: Duration,
        now: Time,
        unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> io::Result<bool> {
        self.remove_chosen(Cause::Inactive, now, unlink, || self.choose_least_recent(now, inactive))
    }

    /// When the least recently used key was used.
    pub fn oldest_use(self) -> Option<Time> {
        self.least_recent().map(|(used, _)| used)
    }

    fn remove_chosen(
        self,
        cause: Cause,
        now: Time,
        unlink: impl FnMut(&Key) -> io::Result<()>,
        choose: impl Fn() -> Choice<'a>,
    ) -> io::Result<bool> {
        let pool = &self.zone.memory.header().pool;
        // Enough to pass every claimed node in each queue, and to use up every node's hits.
        let mut skips = 2 * u64::from(pool.claims_in_use.get()) + 8;
        let mut reprieves = 8 * u64::from(pool.nodes_in_use.get()) + 64;
        while self.zone.is_open() && skips > 0 && reprieves > 0 {
            match choose() {
                Choice::Victim(shard, id) if shard.node(id).flags().state == State::Absent => {
                    shard.discard(id);
                    return Ok(true);
                }
                Choice::Victim(shard, id) => {
                    return self.zone.evict_file(shard, id, cause, now, unlink);
                }
                Choice::InUse => skips -= 1,
                Choice::Spared => reprieves -= 1,
                Choice::Nothing => break,
            }
        }
        Ok(false)
    }

    /// The time and shard of the oldest use. Read without locks, so it may be out of date.
    fn least_recent(self) -> Option<(Time, u8)> {
        let ends = self.shards().iter().map(|shard| shard.recency.oldest.get()).zip(0..);
        ends.filter(|&(id, _)| id != NO_NODE)
            .map(|(id, shard)| (self.zone.memory.node(id).used(), shard))
            .min()
    }

    fn choose_least_recent(self, now: Time, unused_for: Duration) -> Choice<'a> {
        let Some((used, shard)) =
            self.least_recent().filter(|&(used, _)| now.since(used) >= unused_for)
        else {
            return Choice::Nothing;
        };
        let shard = self.zone.lock(shard);
        let id = shard.head(self.id).recency.oldest.get();
        if id == NO_NODE || shard.node(id).used() != used {
            Choice::Spared
        } else if shard.is_in_use(id) {
            // Later than anything else that was used at `now`, in any shard.
            shard.make_newest(id, now.max(used) + Duration::from_micros(1));
            Choice::InUse
        } else {
            Choice::Victim(shard, id)
        }
    }
}
