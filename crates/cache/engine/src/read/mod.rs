//! Finding and reading what is stored.

mod check;
mod description;
mod find;
mod hot;
mod load;
mod memory;
mod open;
mod prefetch;
mod recent;
mod shared_variants;
mod stored;
mod weight;

use std::sync::atomic::AtomicU64;

pub(crate) use check::CHECKED_FIRST;
use check::Checks;
pub(crate) use description::{Description, Family, Negotiation};
pub(crate) use find::Found;
pub(crate) use hot::HotTier;
use memory::MemoryTier;
use recent::Recent;
pub(crate) use stored::{Content, Stored};

use crate::store::Store;

/// One worker's way to the responses of one cache.
pub(crate) struct Reader {
    pub store: &'static Store,
    /// The compressed forms that were lately wanted and not there.
    pub missed_forms: Recent,
    hot: &'static HotTier,
    memory: MemoryTier,
    checks: Checks,
    /// Keeps clients from choosing keys that collide in memory, and zones from sharing records.
    seed: u64,
}

impl Reader {
    pub fn new(store: &'static Store, hot: &'static HotTier, memory: &'static [AtomicU64]) -> Self {
        let (memory, seed) = (MemoryTier::new(memory), store.zone().secret());
        Self { store, missed_forms: Recent::new(), hot, memory, checks: Checks::default(), seed }
    }
}
