//! Keeping an entry from eviction during a long read: deleting an open file would free no space.

use crate::memory::Phase;
use crate::{Claim, Entry, Time, Zone};

impl Zone {
    /// Marks `entry` as in use until `unpin`. None if it is outdated, or if claims are scarce.
    pub fn pin(&self, entry: Entry, now: Time) -> Option<Claim> {
        let (shard, node) = self.lock_entry(entry)?;
        let process = self.presence.process();
        let ours = shard.claims(node).find(|(_, record)| {
            record.phase() == Phase::Reading && record.process.get() == process
        });
        let pin = match ours {
            Some((id, record)) => Claim { id, number: record.number.get() },
            None => shard.start(node, Phase::Reading, now)?,
        };
        self.memory.claim(pin.id).written.adjust(1);
        Some(pin)
    }

    pub fn unpin(&self, pin: Claim) {
        if let Some((shard, record)) = self.lock_claim(pin) {
            record.written.adjust(-1);
            if record.written.get() == 0 {
                shard.finish(pin, Phase::Done);
            }
        }
    }
}
