//! How much a cache may hold, and how it chooses what goes.

const MIN_SLACK: u64 = 8 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    #[default]
    Lru,
    S3Fifo,
}

/// A disk's settings that a reload can change in place. They are kept in the zone, so the workers of an
/// earlier configuration obey them too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// What the manager evicts down to.
    pub max_size: u64,
    /// What entries, temporary files and deleted files that are still open together never exceed.
    pub ceiling: u64,
    /// That of the first disk holds for all.
    pub policy: Policy,
}

impl Limits {
    /// The ceiling is `max_size`, plus the larger of 5% and 8 MiB.
    pub fn new(max_size: Option<u64>, policy: Policy) -> Limits {
        let max_size = max_size.unwrap_or(u64::MAX);
        Limits {
            max_size,
            ceiling: max_size.saturating_add((max_size / 20).max(MIN_SLACK)),
            policy,
        }
    }

    /// How much of the cache a response of unknown length may displace.
    pub fn unknown_length_share(&self) -> u64 {
        self.max_size / 4
    }

    /// From this length a file is pinned as it is opened. A shorter one is pinned only if it turns
    /// out to be open for long, which spares its hits two locks.
    pub fn pinned_from(&self) -> u64 {
        if self.ceiling == u64::MAX {
            u64::MAX
        } else {
            self.ceiling.saturating_sub(self.max_size) / 32
        }
    }
}

impl Default for Limits {
    fn default() -> Limits {
        Limits::new(None, Policy::default())
    }
}
