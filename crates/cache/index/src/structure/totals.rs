//! What the whole zone holds, and may hold, read without locks.

use crate::memory::Queue;
use crate::{Limits, Zone};

impl Zone {
    #[inline]
    pub fn limits(&self) -> Limits {
        self.memory.header().limits.get()
    }

    /// The bytes that entries take on disk.
    pub fn stored(&self) -> u64 {
        let queues = self.memory.shards().iter().flat_map(|shard| {
            [Queue::Small, Queue::Main].map(|queue| shard.queues[queue as usize].bytes.get())
        });
        queues.fold(0, u64::saturating_add)
    }

    /// The bytes of fills, and of deleted files that are still open, in this zone and those before it.
    pub(crate) fn reserved(&self) -> u64 {
        let header = self.memory.header();
        header.pool.reserved.get().saturating_add(header.limits.inherited.get())
    }

    pub(crate) fn disk_use(&self) -> u64 {
        self.stored().saturating_add(self.reserved())
    }
}
