//! The disk ceiling: room is reserved before it is written.

use std::io;
use std::time::{Duration, Instant};

use crate::memory::{Queue, SECTOR};
use crate::{Cause, Claim, Entry, Key, Refusal, Time, Zone};

/// What a node can record, less a margin for rounding up to a block.
pub(super) const LARGEST_FILE: u64 = (1 << 32) * SECTOR - (1 << 30);
/// How long a fill evicts for itself before its response is passed through instead.
const EVICTION_BUDGET: Duration = Duration::from_millis(250);

impl Zone {
    /// Lets the fill's file grow to `length` bytes in all.
    pub fn reserve(&self, claim: Claim, length: u64) -> Result<(), Refusal> {
        let size = self.size_on_disk(length)?;
        let record = self.live_record(claim).filter(|_| self.is_open()).ok_or(Refusal::Closed)?;
        let more = size.saturating_sub(record.reserved.get());
        if more == 0 {
            return Ok(());
        }
        if self.limits.max_size.is_some_and(|max_size| length > max_size) {
            return Err(Refusal::TooLarge);
        }
        // A published file joins its shard before its reservation leaves the pool, so under the
        // pool's lock this sum can be too high, but never too low.
        let pool = self.pool();
        let reserved = pool.head.reserved.get().saturating_add(more);
        if self
            .limits
            .ceiling()
            .is_some_and(|ceiling| self.stored().saturating_add(reserved) > ceiling)
        {
            return Err(Refusal::NoRoom);
        }
        record.reserved.set(size);
        pool.head.reserved.set(reserved);
        Ok(())
    }

    /// Like `reserve`, but evicts for a while if there is no room. It blocks on `unlink`.
    pub fn make_room(
        &self,
        claim: Claim,
        length: u64,
        mut unlink: impl FnMut(&Key) -> io::Result<()>,
    ) -> Result<(), Refusal> {
        let began = Instant::now();
        loop {
            match self.reserve(claim, length) {
                Err(Refusal::NoRoom)
                    if began.elapsed() < EVICTION_BUDGET && self.could_fit(claim, length) => {}
                result => return result,
            }
            if !self.evict(Cause::MaxSize, Time::now(), &mut unlink).unwrap_or(false) {
                // Others may have evicted the last of it.
                return self.reserve(claim, length);
            }
        }
    }

    /// Whether other fills leave enough of the ceiling for evictions to be of any use.
    fn could_fit(&self, claim: Claim, length: u64) -> bool {
        let others = self.reserved().saturating_sub(self.memory.claim(claim.id).reserved.get());
        self.limits.ceiling().is_none_or(|ceiling| others.saturating_add(length) <= ceiling)
    }

    /// How long the file of `entry` is at least. The zone knows it only in blocks.
    pub fn least_length(&self, entry: Entry) -> u64 {
        entry.size().saturating_sub(self.block() - 1)
    }

    fn block(&self) -> u64 {
        u64::from(self.memory.header().block.get()).max(SECTOR)
    }

    pub(crate) fn size_on_disk(&self, length: u64) -> Result<u64, Refusal> {
        length
            .checked_next_multiple_of(self.block())
            .filter(|&size| size <= LARGEST_FILE)
            .ok_or(Refusal::TooLarge)
    }

    /// The bytes that entries take on disk.
    pub(crate) fn stored(&self) -> u64 {
        let queues = self.memory.shards().iter().flat_map(|shard| {
            [Queue::Small, Queue::Main].map(|queue| shard.queues[queue as usize].bytes.get())
        });
        queues.fold(0, u64::saturating_add)
    }

    pub(crate) fn reserved(&self) -> u64 {
        self.memory.header().pool.reserved.get()
    }
}
