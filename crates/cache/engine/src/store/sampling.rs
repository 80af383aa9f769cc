//! What the engine tells the sampler, from which `advise` estimates.

use std::time::Duration;

use cache_advice::{Access, Kind};
use cache_index::{Key, Time};
use cache_rules::{Millis, Reason, Status};

use super::Store;

/// What it means to store the answer to a request that has this status and reason.
pub(crate) fn kind_of_fill(status: Status, reason: Reason, is_background: bool) -> Kind {
    match (status, reason) {
        _ if is_background => Kind::Replaced,
        (Status::Revalidated, _) => Kind::Renewed,
        (Status::Expired, _) => Kind::Expired,
        (_, Reason::Absent | Reason::Variant) => Kind::Filled,
        _ => Kind::Replaced,
    }
}

impl Store {
    /// Notes a use of the file `name`. `describe` gives its size and lifetime, if it is sampled.
    #[inline]
    pub fn sample(
        &self,
        name: &Key,
        kind: Kind,
        length: u64,
        describe: impl FnOnce() -> Option<(u64, Millis)>,
    ) {
        if self.sampler.takes(name, length)
            && let Some((size, lifetime)) = describe()
        {
            let lifetime = Duration::from_millis(lifetime.max(0) as u64);
            self.sampler.record(name, Access { kind, length, size, lifetime }, Time::now());
        }
    }
}
