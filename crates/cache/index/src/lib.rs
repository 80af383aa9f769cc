//! The index of one cache, shared by every process through a file in `/dev/shm`.
//!
//! ```text
//! | header | shards | claims | nodes (64 bytes each) | buckets | ghosts |
//!
//!  key ─hash─▶ shard ─▶ bucket ─▶ node ─▶ node      each node is also in its shard's recency
//!                                  └▶ claim ─▶ claim    list and in one of its two FIFO queues
//! ```
//!
//! The files on disk are the truth; the zone knows their keys and sizes, never their contents.
//! Whoever writes, renames or unlinks a file first records a *claim*, so no lock is held across
//! I/O and the work of a process that dies can be undone by another.
//!
//! Any process may die at any instruction. A node or claim exists from the single store that sets
//! its state. Chains, lists and totals are derived from those states, and whoever inherits a dead
//! process's lock derives them again.
//!
//! | module | job |
//! |---|---|
//! | `memory` | the layout, the mapping, robust locks, who is alive |
//! | `structure` | chains, lists and the pool under their locks; repair |
//! | `index` | lookups, uses, files found on disk |
//! | `claims` | fills, followers, reservations, the claims of the dead |
//! | `eviction` | LRU, S3-FIFO, limits, removal |
//! | `owner` | the master's side: create, adopt, replace, hand over, save |

mod claims;
mod eviction;
mod index;
mod memory;
mod owner;
mod stats;
mod structure;
#[cfg(test)]
mod tests;
mod time;

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

pub use claims::{Claim, MAX_SLOTS, Mode, Outcome, Progress, Refusal, Remains, Waiters};
pub use eviction::{Cause, Limits, Policy};
pub use index::{Entry, Lookup};
pub use memory::PurgeWord;
use memory::{Geometry, Mapping, Presence};
pub use owner::{Error, Origin, Owner, Removals, Replacement, RunningCache, SavedIndex, Spec};
pub use stats::Stats;
pub use time::Time;

/// The MD5 that names a cache file.
pub type Key = [u8; 16];

/// One process's view of a zone.
pub struct Zone {
    memory: Mapping,
    presence: Presence,
    limits: Limits,
    /// The directory's purge word, if that is in an earlier zone.
    earlier_word: Option<PurgeWord>,
}

impl Zone {
    /// Maps the zone that the master opened.
    ///
    /// The process must hold no other descriptor of the file: closing one would drop the POSIX
    /// lock by which the others know that this process lives.
    pub fn attach(descriptor: OwnedFd, limits: Limits) -> io::Result<Zone> {
        let file = File::from(descriptor);
        let memory = Mapping::shared(&file)?;
        let presence = Presence::announce(file, memory.header())?;
        Ok(Zone { memory, presence, limits, earlier_word: None })
    }

    /// Uses the purge word of the zone that this one replaces, in place of its own.
    pub fn share_purges(&mut self, earlier: OwnedFd) -> io::Result<()> {
        self.earlier_word = Some(PurgeWord::map(&earlier.into())?);
        Ok(())
    }

    /// An empty, warm zone of `size` bytes that only this process sees.
    pub fn anonymous(size: u64, limits: Limits) -> io::Result<Zone> {
        let memory = Mapping::private(Geometry::for_size(size))?;
        memory.header().format(size, 4096, [0x9e37_79b9_7f4a_7c15, 0xc2b2_ae3d_27d4_eb4f]);
        let zone = Zone { limits, ..Zone::alone(memory) };
        zone.finish_loading();
        Ok(zone)
    }

    /// A view of memory that no other process uses: any lock found held has been abandoned.
    fn alone(memory: Mapping) -> Zone {
        Zone { memory, presence: Presence::alone(), limits: Limits::default(), earlier_word: None }
    }
}

impl std::fmt::Debug for Zone {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.stats().fmt(formatter)
    }
}
