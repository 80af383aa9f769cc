//! The right to write one entry, given up when it is dropped.

use cache_index::{Claim, Key, Mode, Outcome, Refusal, Time, Waiters};
use cache_rules::Reason;

use crate::Cache;
use crate::storage::{BUSY_PAUSE, BUSY_TRIES};

/// Other workers may take the node that an eviction frees.
const EVICTIONS: u32 = 8;

pub(crate) struct Permit {
    pub cache: &'static Cache,
    pub name: Key,
    pub claim: Claim,
    /// What waiters are told. `None` once publishing has told them.
    outcome: Option<Outcome>,
}

impl Cache {
    /// Claims `name`, evicting if the zone is full.
    pub(crate) async fn claim(&'static self, name: Key, mode: Mode) -> Result<Permit, Refusal> {
        let (mut evictions, mut pauses) = (0..EVICTIONS, 0..BUSY_TRIES);
        loop {
            match self.zone().claim(&name, mode, Time::now()) {
                Ok(claim) => {
                    return Ok(Permit { cache: self, name, claim, outcome: Some(Outcome::Failed) });
                }
                Err(Refusal::Busy) if pauses.next().is_some() => {
                    tokio::time::sleep(BUSY_PAUSE).await
                }
                Err(Refusal::Full) if evictions.next().is_some() && self.evict().await => {}
                Err(refusal) => return Err(refusal),
            }
        }
    }

    pub(crate) async fn evict(&'static self) -> bool {
        self.grew();
        let storage = &self.storage;
        file_io::offload(move || storage.evict()).await
    }
}

impl Permit {
    /// Makes sure that the file may grow to `len` bytes.
    pub async fn reserve(&self, len: u64) -> Result<(), Reason> {
        let (storage, claim) = (&self.cache.storage, self.claim);
        let reserved = storage.zone.reserve(claim, len);
        self.cache.grew();
        match reserved {
            Err(Refusal::NoRoom) => file_io::offload(move || storage.make_room(claim, len)).await,
            other => other,
        }
        .map_err(|_| Reason::NoRoom)
    }

    /// Lets readers have the first `written` bytes of the body.
    pub fn advance(&self, written: u64) {
        self.cache.worker.notify(self.cache.zone().advance(self.claim, written, Time::now()));
    }

    pub fn release(mut self, outcome: Outcome) {
        self.outcome = Some(outcome);
    }

    /// The claim has ended with [`Storage::publish`](crate::storage::Storage::publish).
    pub fn published(mut self, waiters: Waiters) {
        self.outcome = None;
        self.cache.worker.notify(waiters);
        self.cache.grew();
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        if let Some(outcome) = self.outcome {
            self.cache.worker.notify(self.cache.zone().release(self.claim, outcome));
        }
    }
}
