//! Finding and reading what is stored.

mod check;
mod description;
mod find;
mod hot;
mod load;
mod open;
mod prefetch;
mod stored;
mod weight;

pub(crate) use check::CHECKED_FIRST;
use check::Checks;
pub(crate) use description::{Description, Family};
pub(crate) use find::Found;
pub(crate) use hot::HotTier;
pub(crate) use stored::{Content, Stored};

use crate::store::Store;

/// One worker's way to the responses of one cache.
pub(crate) struct Reader {
    pub store: &'static Store,
    hot: &'static HotTier,
    checks: Checks,
    /// Keeps clients from choosing keys that collide in the hot tier.
    seed: u64,
}

impl Reader {
    pub fn new(store: &'static Store, hot: &'static HotTier) -> Self {
        Self { store, hot, checks: Checks::default(), seed: fastrand::u64(..) }
    }
}
