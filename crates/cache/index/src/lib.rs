//! The index of one cache, shared by every process through a file in `/dev/shm`.
//!
//! ```text
//! | header | disks | shards | claims | nodes (64 bytes each) | variants | buckets | ghosts |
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
//! | `eviction` | LRU, S3-FIFO, removal |
//! | `claims` | fills and their order, followers, room, open files, the claims of the dead |
//! | `index` | lookups, uses, cached failures, files found on disk, disks that fail |
//! | `owner` | the master's side: create, adopt, replace, hand over, save |

mod cause;
mod claims;
mod entry;
mod eviction;
mod index;
mod limits;
mod memory;
mod owner;
mod peers;
mod refusal;
mod stats;
mod structure;
#[cfg(test)]
mod tests;
mod time;

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

pub use cause::Cause;
pub use claims::{
    Audience, Growth, Intent, Interrupted, Lock, Outcome, Part, Pinned, Premise, Progress,
    Publication, Remains,
};
pub use entry::Entry;
pub use index::Lookup;
pub use limits::{Limits, Policy};
pub use memory::{Claim, DiskId, DiskState, MAX_DISKS, MAX_SLOTS, PurgeWord, Waiters};
use memory::{Geometry, Mapping, Presence};
pub use owner::{Error, Origin, Owner, Removals, Replacement, RunningCache, SavedIndex, Spec};
pub use peers::Peers;
pub use refusal::Refusal;
pub use stats::{DiskStats, Stats};
pub use structure::Disk;
pub use time::Time;

/// The MD5 that names a cache file.
pub type Key = [u8; 16];

/// One process's view of a zone.
pub struct Zone {
    memory: Mapping,
    presence: Presence,
    /// The directory's purge word, if that is in an earlier zone.
    earlier_word: Option<PurgeWord>,
}

impl Zone {
    /// Maps the zone that the master opened.
    ///
    /// The process must hold no other descriptor of the file: closing one would drop the POSIX
    /// lock by which the others know that this process lives.
    pub fn attach(descriptor: OwnedFd) -> io::Result<Zone> {
        let file = File::from(descriptor);
        let memory = Mapping::shared(&file)?;
        let presence = Presence::announce(file, &memory.header().counters.last_process)?;
        Ok(Zone { memory, presence, earlier_word: None })
    }

    /// As `attach`, for a file that the caller has opened itself. It counts as alive until that is
    /// closed or unlocked, whatever else the process has open.
    pub fn attach_unshared(file: File) -> io::Result<Zone> {
        let memory = Mapping::shared(&file)?;
        let presence = Presence::announce_unshared(file, &memory.header().counters.last_process)?;
        Ok(Zone { memory, presence, earlier_word: None })
    }

    /// Uses the purge word of the zone that this one replaces, in place of its own.
    pub fn share_purges(&mut self, earlier: OwnedFd) -> io::Result<()> {
        self.earlier_word = Some(PurgeWord::map(&earlier.into())?);
        Ok(())
    }

    /// An empty, warm zone of `size` bytes that only this process sees.
    pub fn anonymous(size: u64, limits: Limits) -> io::Result<Zone> {
        Zone::anonymous_over(size, &[limits])
    }

    /// As `anonymous`, with a disk for each of `limits`.
    pub fn anonymous_over(size: u64, limits: &[Limits]) -> io::Result<Zone> {
        let memory = Mapping::private(Geometry::for_size(size).with_disks(limits.len()))?;
        memory.format(size, 4096, [0x9e37_79b9_7f4a_7c15, 0xc2b2_ae3d_27d4_eb4f]);
        let zone = Zone::alone(memory);
        zone.set_limits(limits);
        zone.finish_loading();
        Ok(zone)
    }

    fn set_limits(&self, limits: &[Limits]) {
        for (disk, limits) in self.memory.disks().iter().zip(limits).rev() {
            disk.max_size.set(limits.max_size);
            disk.ceiling.set(limits.ceiling);
            self.memory.header().settings.policy.set(limits.policy as u64);
        }
    }

    /// A view of memory that no other process uses: any lock found held has been abandoned.
    fn alone(memory: Mapping) -> Zone {
        Zone { memory, presence: Presence::alone(), earlier_word: None }
    }
}

impl std::fmt::Debug for Zone {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.stats().fmt(formatter)
    }
}
