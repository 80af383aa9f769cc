//! Keys lately evicted from S3-FIFO's small queue.
//!
//! A ghost is four bytes: part of the key's hash, and a reading of a clock that counts ghosts. It
//! lapses once nine tenths as many newer ones have been made as the cache has entries. Ghosts are
//! only hints, so they take no lock and need no repair.

use crate::memory::Cell32;
use crate::{Key, Zone};

const WAYS: usize = 4;
const TICK_BITS: u32 = 18;
const TICK_MASK: u32 = (1 << TICK_BITS) - 1;

impl Zone {
    pub(super) fn add_ghost(&self, key: &Key) {
        let (ways, fingerprint) = self.ghost_ways(key);
        let tick = self.memory.header().counters.ghost_clock.increment() >> self.tick_shift();
        let age = |way: &&Cell32| {
            if way.get() == 0 { u32::MAX } else { tick.wrapping_sub(way.get()) & TICK_MASK }
        };
        if let Some(oldest) = ways.iter().max_by_key(age) {
            oldest.set(fingerprint << TICK_BITS | tick & TICK_MASK);
        }
    }

    /// Forgets the key's ghost, and says whether it had one.
    pub(super) fn take_ghost(&self, key: &Key) -> bool {
        let (ways, fingerprint) = self.ghost_ways(key);
        let Some(way) = ways.iter().find(|way| way.get() >> TICK_BITS == fingerprint) else {
            return false;
        };
        let header = self.memory.header();
        let age = (header.counters.ghost_clock.get() >> self.tick_shift()).wrapping_sub(way.get())
            & TICK_MASK;
        way.set(0);
        u64::from(age) << self.tick_shift() <= self.files() * 9 / 10
    }

    /// Where the key's ghost would be, and its fingerprint, which is never zero.
    fn ghost_ways(&self, key: &Key) -> (&[Cell32], u32) {
        let (hash, ghosts) = (self.hash(key), self.memory.ghosts());
        let group = ((hash >> 32) * (ghosts.len() / WAYS) as u64) >> 32;
        (&ghosts[group as usize * WAYS..][..WAYS], (hash as u32 >> TICK_BITS).max(1))
    }

    /// Slows the clock so that it takes at least four times the zone's capacity to come round.
    fn tick_shift(&self) -> u32 {
        (self.memory.geometry().nodes.ilog2() + 3).saturating_sub(TICK_BITS)
    }
}
