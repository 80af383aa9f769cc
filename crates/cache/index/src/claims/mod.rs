//! The life of an entry, from the claim on its key to the rename of its file.
//!
//! ```text
//! claim ─▶ Fetching ─▶ Streaming ─▶ Publishing ─▶ Stored
//!             │ │      reserve,         ▲   rename, or a new head in place
//!             │ │      write, advance   │
//!             │ └───────────────────────┘
//!             └─ at any point ─▶ Unshared | OriginFailed | Abandoned
//! ```
//!
//! Claims on a key are ordered, and the zone marks each with what has overtaken it. So a fill
//! learns at [`Zone::begin_publish`], under one lock, whether it is still the latest word.

mod following;
mod orphans;
mod pins;
mod placing;
mod publishing;
mod room;
mod variants;

use std::time::Duration;

pub use following::Progress;
pub use orphans::{Interrupted, Remains};
pub use pins::Pinned;
pub use publishing::{Part, Premise, Publication};
pub use room::Growth;

use crate::memory::{ClaimRecord, Marks, Phase};
use crate::{Claim, Entry, Key, Refusal, Time, Waiters, Zone};

/// What a fetch that is about to begin is, and what it gives way to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Intent {
    /// Without one, the claim is made whatever else is going on.
    pub lock: Option<Lock>,
    pub audience: Audience,
    /// The answer will have no body.
    pub head_only: bool,
    /// The newest purge that the fetch comes after.
    pub purge_stamp: u64,
}

/// Claim only if the key's entry is still `seen`, and no fill that would do as well has made
/// progress in the last `age`.
#[derive(Clone, Copy, Debug)]
pub struct Lock {
    pub age: Duration,
    pub seen: Option<Entry>,
}

/// Who may count on a fetch before its answer is known. Once that is being stored, all may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Audience {
    #[default]
    Everyone,
    /// Something about its request may keep the answer out of the cache. Only requests that are no
    /// better count on it, so they cannot keep the others from their refresh.
    Doubtful,
    Nobody,
}

/// How a fill ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The index now answers for the key.
    Stored,
    /// The answer was for its own client alone, and the next one is likely to be.
    Unshared,
    /// The origin failed, in the way that the number names.
    OriginFailed(u16),
    /// Nothing came of it that tells of the next fetch: it was purged or overtaken, or its process died.
    Abandoned,
}

impl Intent {
    fn marks(&self) -> Marks {
        let audience = match self.audience {
            Audience::Everyone => Marks::empty(),
            Audience::Doubtful => Marks::DOUBTFUL,
            Audience::Nobody => Marks::ASIDE,
        };
        if self.head_only { audience | Marks::HEAD_ONLY } else { audience }
    }

    /// Whether the fill would do in place of this one.
    fn is_met_by(&self, fill: &ClaimRecord) -> bool {
        let mut flaws = Marks::OUTDATED | Marks::SUPERSEDED | Marks::HEAD_ONLY;
        if fill.phase() == Phase::Fetching {
            flaws |= Marks::ASIDE | Marks::DOUBTFUL;
        }
        !fill.is(flaws - (self.marks() & (Marks::HEAD_ONLY | Marks::DOUBTFUL)))
    }
}

impl Zone {
    /// Starts a fill.
    pub fn claim(&self, key: &Key, intent: Intent, now: Time) -> Result<Claim, Refusal> {
        let mut dead = Vec::new();
        loop {
            match self.claim_despite(key, intent, &dead, now) {
                // Asking the kernel is left until the shard is unlocked.
                Err(Refusal::Taken(rival)) if self.is_orphaned(rival) => dead.push(rival),
                result => return result,
            }
        }
    }

    fn claim_despite(
        &self,
        key: &Key,
        intent: Intent,
        dead: &[Claim],
        now: Time,
    ) -> Result<Claim, Refusal> {
        let (shard, found) = self.locate(key);
        if !self.is_open() {
            return Err(Refusal::Closed);
        }
        if let Some(lock) = intent.lock {
            if found.and_then(|id| shard.entry(id)) != lock.seen {
                return Err(Refusal::Changed);
            }
            let is_rival = |fill: &Claim| {
                !dead.contains(fill)
                    && !self.is_out(self.memory.claim(fill.id).disk())
                    && intent.is_met_by(self.memory.claim(fill.id))
                    && self.idle(*fill, now).is_some_and(|idle| idle < lock.age)
            };
            if let Some(rival) = found.and_then(|id| shard.fills(id).find(is_rival)) {
                return Err(Refusal::Taken(rival));
            }
        }
        let id = found.map_or_else(|| shard.insert(key, self.queue_for(key), now), Ok)?;
        let claim =
            shard.start(id, Phase::Fetching, self.default_disk(), now).ok_or(Refusal::NoRoom)?;
        let record = self.memory.claim(claim.id);
        record.stamp.set(intent.purge_stamp);
        record.set_marks(intent.marks());
        Ok(claim)
    }

    /// Ends a claim that has published no file.
    pub fn release(&self, claim: Claim, outcome: Outcome) -> Waiters {
        let Some((shard, record)) = self.lock_claim(claim) else { return Waiters::default() };
        let end = match outcome {
            Outcome::Stored => Phase::Stored,
            Outcome::Unshared => Phase::Unshared,
            Outcome::Abandoned => Phase::Abandoned,
            Outcome::OriginFailed(trouble) => {
                // In this order, no follower takes the number for a count of bytes.
                record.set_phase(Phase::Fetching);
                record.written.set(trouble.into());
                Phase::OriginFailed
            }
        };
        shard.finish(claim, end)
    }

    /// Whether the temporary file with this key and number belongs to a fill.
    pub fn is_filling(&self, key: &Key, number: u32) -> bool {
        let (shard, found) = self.locate(key);
        found.is_some_and(|id| shard.fills(id).any(|fill| fill.number == number))
    }
}
