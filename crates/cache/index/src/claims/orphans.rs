//! Releasing the claims of processes that have died.

use std::collections::HashMap;

use crate::memory::{Marks, NO_DISK, Phase};
use crate::{Claim, DiskId, Key, Waiters, Zone};

/// The files that a dead process's claim may have left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remains {
    pub key: Key,
    /// Where they are. A fill that had not been given a disk has left none.
    pub disk: Option<DiskId>,
    /// The number of its temporary file.
    pub temporary: Option<u32>,
    /// What it was doing to the entry's own file.
    pub entry: Option<Interrupted>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interrupted {
    /// The old file or the new one has the name, and either is good.
    Publishing,
    Unlinking,
}

impl Zone {
    /// Releases every claim whose process has died. `clear_up` must remove the temporary file,
    /// finish an unlinking, and return the length of the entry's file if it has one. `wake` is given
    /// the slots that were following. Returns the number of claims.
    pub fn release_orphans(
        &self,
        mut clear_up: impl FnMut(Remains) -> Option<u64>,
        mut wake: impl FnMut(Waiters),
    ) -> usize {
        self.repair_abandoned();
        if self.memory.header().pool.claims_in_use.get() == 0 {
            return 0;
        }
        let mut alive = HashMap::new();
        let mut released = 0;
        for (id, record) in self.memory.claims().filter(|(_, record)| record.phase().is_live()) {
            let (claim, process) =
                (Claim { id, number: record.number.get() }, record.process.get());
            if *alive.entry(process).or_insert_with(|| self.presence.is_alive(process)) {
                continue;
            }
            let Some(remains) = self.take_over(claim, process) else { continue };
            let size = clear_up(remains).and_then(|length| self.size_on_disk(length).ok());
            if let Some((shard, record)) = self.lock_claim(claim) {
                let (id, disk) = (record.node.get(), record.disk());
                match size.filter(|_| disk != NO_DISK && !self.is_out(disk)) {
                    _ if remains.entry.is_none() => {}
                    Some(size) => shard.put_file(id, disk, size),
                    None => shard.drop_file(id, disk),
                }
                let waiters = shard.finish(claim, Phase::Abandoned);
                drop(shard);
                wake(waiters);
            }
            released += 1;
        }
        released
    }

    /// Makes the claim this process's own, so that only one process clears up after `dead`, and
    /// another will if this one dies too.
    fn take_over(&self, claim: Claim, dead: u32) -> Option<Remains> {
        let (shard, record) =
            self.lock_claim(claim).filter(|(_, record)| record.process.get() == dead)?;
        record.process.set(self.presence.process());
        // Nobody should start to follow it now.
        record.mark(Marks::OUTDATED);
        Some(Remains {
            key: shard.node(record.node.get()).key(),
            disk: Some(record.disk()).filter(|&disk| disk != NO_DISK),
            temporary: record.phase().is_fill().then_some(claim.number),
            entry: match record.phase() {
                Phase::Publishing => Some(Interrupted::Publishing),
                Phase::Unlinking if !record.is(Marks::STRAY) => Some(Interrupted::Unlinking),
                _ => None,
            },
        })
    }
}
