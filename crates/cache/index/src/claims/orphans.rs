//! Releasing the claims of processes that have died.

use std::collections::HashMap;

use crate::memory::Phase;
use crate::{Claim, Key, Waiters, Zone};

/// The files that a dead process's claim may have left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remains {
    pub key: Key,
    /// The number of its temporary file.
    pub temporary: Option<u32>,
    /// It was renaming or unlinking the entry's own file, so nobody knows what is there.
    pub entry: bool,
}

impl Zone {
    /// Releases every claim whose process has died. `delete` must remove the files that it is
    /// shown; `wake` is given the slots that were following. Returns the number of claims.
    pub fn release_orphans(
        &self,
        mut delete: impl FnMut(Remains),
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
            delete(remains);
            if let Some((shard, record)) = self.lock_claim(claim) {
                if remains.entry {
                    shard.set_file(record.node.get(), None);
                }
                let waiters = shard.finish(claim, Phase::Failed);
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
        record.active.set(0);
        Some(Remains {
            key: shard.node(record.node.get()).key(),
            temporary: record.phase().is_fill().then_some(claim.number),
            entry: record.phase().holds_name(),
        })
    }
}
