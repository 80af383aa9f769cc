//! Which disk a fill's file goes to.

use crate::memory::NO_DISK;
use crate::{Claim, Disk, DiskId, DiskState, Key, Zone};

impl Zone {
    /// Chooses the disk for a file of at least `length` bytes, before any room is reserved. That is
    /// the disk of the file which it replaces, or else one drawn by `lot` in proportion to `max_size`.
    pub fn choose_disk(&self, claim: Claim, lot: &Key, length: u64) -> Option<DiskId> {
        let (shard, record) = self.lock_claim(claim)?;
        let is_up = |disk: &Disk| disk.state() == DiskState::Up;
        let weight = |disk: &Disk| {
            let max_size = disk.limits().max_size;
            if is_up(disk) && length <= max_size { u128::from(max_size) } else { 0 }
        };
        let draw = || {
            let total: u128 = self.disks().map(|disk| weight(&disk)).sum();
            let mut left = (total * u128::from(self.hash(lot) >> 32)) >> 32;
            self.disks()
                .find(|disk| left.checked_sub(weight(disk)).map(|rest| left = rest).is_none())
        };
        let present = shard.entry(record.node.get()).map(|entry| self.disk(entry.disk));
        // If it fits on none, reserving room says so.
        let disk = present
            .filter(|disk| weight(disk) > 0)
            .or_else(draw)
            .or_else(|| self.disks().find(is_up))?;
        record.set_disk(disk.id);
        Some(disk.id)
    }

    /// For a fill that changes a file in place.
    pub fn set_disk(&self, claim: Claim, disk: DiskId) {
        if let Some((_shard, record)) = self.lock_claim(claim) {
            record.set_disk(disk);
        }
    }

    /// Where a fill has its file, once that is chosen and for as long as it goes on.
    pub fn disk_of_fill(&self, claim: Claim) -> Option<DiskId> {
        self.live_record(claim).map(|record| record.disk()).filter(|&disk| disk != NO_DISK)
    }

    /// Where the file of `key` is, even if it is being deleted.
    pub fn disk_of(&self, key: &Key) -> Option<DiskId> {
        let (shard, found) = self.locate(key);
        found
            .map(|id| shard.node(id))
            .filter(|node| node.flags().has_file())
            .map(|node| node.disk())
    }
}
