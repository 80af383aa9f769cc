//! What each disk holds, and may hold, read without locks.

use crate::memory::{DiskHead, DiskId, DiskState, NO_DISK, Queue, ShardHead};
use crate::{Limits, Policy, Zone};

/// The part of a zone that is in one directory. Each has its own limits and order of eviction.
#[derive(Clone, Copy)]
pub struct Disk<'a> {
    pub(crate) zone: &'a Zone,
    pub id: DiskId,
}

impl Zone {
    #[inline]
    pub fn disk(&self, id: DiskId) -> Disk<'_> {
        Disk { zone: self, id: id.min(self.memory.geometry().disks as DiskId - 1) }
    }

    pub fn disks(&self) -> impl DoubleEndedIterator<Item = Disk<'_>> + Clone {
        (0..self.memory.geometry().disks as DiskId).map(|id| Disk { zone: self, id })
    }

    #[inline]
    pub fn has_several_disks(&self) -> bool {
        self.memory.geometry().disks > 1
    }

    #[inline]
    pub(crate) fn is_out(&self, disk: DiskId) -> bool {
        self.has_several_disks()
            && disk != NO_DISK
            && self.memory.disk(disk).state() == DiskState::Out
    }

    /// That of a claim until it is placed.
    pub(crate) fn default_disk(&self) -> DiskId {
        if self.has_several_disks() { NO_DISK } else { 0 }
    }

    #[inline]
    pub(crate) fn policy(&self) -> Policy {
        self.memory.header().settings.policy()
    }
}

impl<'a> Disk<'a> {
    #[inline]
    pub(crate) fn head(self) -> &'a DiskHead {
        self.zone.memory.disk(self.id)
    }

    pub(crate) fn shards(self) -> &'a [ShardHead] {
        self.zone.memory.shards_of(self.id)
    }

    #[inline]
    pub fn limits(self) -> Limits {
        let (max_size, ceiling) = (self.head().max_size.get(), self.head().ceiling.get());
        Limits { max_size, ceiling, policy: self.zone.policy() }
    }

    pub fn files(self) -> u64 {
        let queues = self.shards().iter().flat_map(|shard| &shard.queues);
        queues.map(|queue| queue.files.get()).fold(0, u64::saturating_add)
    }

    pub(crate) fn nodes(self) -> u64 {
        let queues = self.shards().iter().flat_map(|shard| &shard.queues);
        queues.map(|queue| queue.nodes.get()).fold(0, u64::saturating_add)
    }

    /// The bytes that entries take.
    pub(crate) fn stored(self) -> u64 {
        let queues = self.shards().iter().flat_map(|shard| {
            [Queue::Small, Queue::Main].map(|queue| shard.queues[queue as usize].bytes.get())
        });
        queues.fold(0, u64::saturating_add)
    }

    /// The bytes of fills, and of deleted files that are still open, in this zone and those before it.
    pub(crate) fn reserved(self) -> u64 {
        self.head().reserved.get().saturating_add(self.head().inherited.get())
    }

    pub(crate) fn taken(self) -> u64 {
        self.stored().saturating_add(self.reserved())
    }
}
