//! Fills: from the claim on a key to the rename of its file.
//!
//! ```text
//! claim ─▶ (reserve, write, advance)* ─▶ begin_publish ─▶ rename ─▶ publish
//!   └──────────────────┴──────────────────────┴─▶ unlink the temporary file ─▶ release
//! ```

mod following;
mod orphans;
mod pins;
mod room;

use std::time::Duration;

pub use following::{MAX_SLOTS, Progress, Waiters};
pub use orphans::Remains;

use crate::memory::{ClaimId, ClaimRecord, NodeId, Phase};
use crate::structure::Shard;
use crate::{Entry, Key, Time, Zone};

/// Names a piece of work in any process. Once that has ended, using the name does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    id: ClaimId,
    number: u32,
}

impl Claim {
    /// The number in the name of the fill's temporary file.
    pub fn number(&self) -> u32 {
        self.number
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Mode {
    /// Only if the key's entry is still `seen`, and no other fill has made progress in the last
    /// `lock_age`.
    Exclusive { lock_age: Duration, seen: Option<Entry> },
    /// Whatever else is going on.
    Shared,
}

/// Why the zone will not do what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// This fill has the key.
    Taken(Claim),
    /// The entry is no longer the one that was seen.
    Changed,
    /// There is no free node. Evicting one helps.
    Full,
    /// Someone is renaming or unlinking this key's file, and will be done in a moment.
    Busy,
    /// The disk ceiling is reached, or too many fills are in progress.
    NoRoom,
    /// The file would not fit in the cache even if that were empty.
    TooLarge,
    /// A reload has replaced the zone, or the claim has ended.
    Closed,
}

/// How a fill ended without publishing a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// One of the waiters should try in its place.
    Failed,
    /// The response may not be shared, so each waiter needs its own.
    Uncacheable,
    /// The index now answers for the key.
    Done,
}

impl Zone {
    /// Starts a fill.
    pub fn claim(&self, key: &Key, mode: Mode, now: Time) -> Result<Claim, Refusal> {
        let mut dead = Vec::new();
        loop {
            match self.claim_despite(key, mode, &dead, now) {
                // Asking the kernel is left until the shard is unlocked.
                Err(Refusal::Taken(rival)) if self.is_orphaned(rival) => dead.push(rival),
                result => return result,
            }
        }
    }

    fn claim_despite(
        &self,
        key: &Key,
        mode: Mode,
        dead: &[Claim],
        now: Time,
    ) -> Result<Claim, Refusal> {
        let (shard, found) = self.locate(key);
        if !self.is_open() {
            return Err(Refusal::Closed);
        }
        if let Mode::Exclusive { lock_age, seen } = mode {
            if found.and_then(|id| shard.entry(id)) != seen {
                return Err(Refusal::Changed);
            }
            let is_rival = |fill: &Claim| {
                !dead.contains(fill) && self.idle(*fill, now).is_some_and(|idle| idle < lock_age)
            };
            if let Some(rival) = found.and_then(|id| shard.fills(id).find(is_rival)) {
                return Err(Refusal::Taken(rival));
            }
        }
        let id = found.map_or_else(|| shard.insert(key, self.queue_for(key), now), Ok)?;
        shard.start(id, Phase::Fetching, now).ok_or(Refusal::NoRoom)
    }

    /// Takes the sole right to rename a file onto the key's name.
    pub fn begin_publish(&self, claim: Claim) -> Result<(), Refusal> {
        let (shard, record) =
            self.lock_claim(claim).filter(|_| self.is_open()).ok_or(Refusal::Closed)?;
        if record.phase() != Phase::Renaming && shard.is_name_held(record.node.get()) {
            return Err(Refusal::Busy);
        }
        record.set_phase(Phase::Renaming);
        Ok(())
    }

    /// Ends a fill whose file, `length` bytes long, has been renamed into place.
    pub fn publish(&self, claim: Claim, length: u64, now: Time) -> (Option<Entry>, Waiters) {
        let Some((shard, record)) = self.lock_claim(claim) else {
            return (None, Waiters::default());
        };
        let id = record.node.get();
        shard.set_file(id, Some(self.size_on_disk(length).unwrap_or(room::LARGEST_FILE)));
        shard.make_newest(id, now);
        record.written.set(length);
        (shard.entry(id), shard.finish(claim, Phase::Done))
    }

    /// Ends a fill that has left no file behind.
    pub fn release(&self, claim: Claim, outcome: Outcome) -> Waiters {
        let end = match outcome {
            Outcome::Failed => Phase::Failed,
            Outcome::Uncacheable => Phase::Uncacheable,
            Outcome::Done => Phase::Done,
        };
        self.lock_claim(claim).map(|(shard, _)| shard.finish(claim, end)).unwrap_or_default()
    }

    /// Caches an error that has no file, such as a 502, for the key of `claim`.
    pub fn set_error(&self, claim: Claim, status: u16, until: Time) {
        if let Some((shard, record)) = self.lock_claim(claim) {
            shard.node(record.node.get()).set_error(status, until);
        }
    }

    /// When the longest-running fill began.
    pub fn oldest_fill(&self) -> Option<Time> {
        let fills = self.memory.claims().filter(|(_, record)| record.phase().is_fill());
        fills.map(|(_, record)| Time(record.started.get())).min()
    }

    /// Whether the temporary file with this key and number belongs to a fill.
    pub fn is_filling(&self, key: &Key, number: u32) -> bool {
        let (shard, found) = self.locate(key);
        found.is_some_and(|id| shard.fills(id).any(|fill| fill.number == number))
    }

    /// The record of a claim that has not ended. Without the shard's lock it may end at any time.
    fn live_record(&self, claim: Claim) -> Option<&ClaimRecord> {
        Some(self.memory.claim(claim.id))
            .filter(|record| record.phase().is_live() && record.number.get() == claim.number)
    }

    pub(crate) fn lock_claim(&self, claim: Claim) -> Option<(Shard<'_>, &ClaimRecord)> {
        let shard = self.lock(self.memory.claim(claim.id).state().1);
        Some((shard, self.live_record(claim)?))
    }
}

impl Shard<'_> {
    /// The fills of a node, newest first.
    pub fn fills(&self, id: NodeId) -> impl Iterator<Item = Claim> {
        let fills = self.claims(id).filter(|(_, record)| record.phase().is_fill());
        fills.map(|(id, record)| Claim { id, number: record.number.get() })
    }

    /// Claims a node. If no claim is free, a node that was only made for the purpose goes again.
    pub fn start(&self, node: NodeId, phase: Phase, now: Time) -> Option<Claim> {
        let Some(id) = self.add_claim(node, phase, now) else {
            self.discard_if_empty(node);
            return None;
        };
        Some(Claim { id, number: self.zone.memory.claim(id).number.get() })
    }

    /// Ends a claim. `watch` takes this shard's lock too, so no waiter comes too late to be told.
    pub fn finish(&self, claim: Claim, end: Phase) -> Waiters {
        let waiters = Waiters::take(self.zone.memory.claim(claim.id));
        self.end_claim(claim.id, end);
        waiters
    }
}
