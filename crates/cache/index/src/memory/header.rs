//! The start of the zone, and the head of each shard.

use std::sync::atomic::{AtomicU32, AtomicU64};

use super::cell::{Cell32, Cell64};
use super::lock::Lock;
use crate::{Cause, Policy};

pub(super) const MAGIC: u64 = u64::from_le_bytes(*b"CMSTZONE");
/// Programs share a zone only if they agree on this.
pub(crate) const LAYOUT_VERSION: u32 = 2;

/// Whether the zone is still the index of its directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    Open,
    /// Being copied into its replacement: it answers lookups, and nothing is added or evicted.
    Sealed,
    /// Replaced. It no longer knows which files there are, so it answers nothing.
    Retired,
}

impl Service {
    #[inline]
    pub(super) fn from_word(word: u32) -> Service {
        match word {
            0 => Service::Open,
            1 => Service::Sealed,
            _ => Service::Retired,
        }
    }
}

/// How far the index can be trusted to list every file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loading {
    Cold,
    /// Complete when it was saved or last used; the loader has yet to compare it with the disk.
    Unconfirmed,
    Done,
}

#[repr(C, align(128))]
pub(crate) struct Header {
    // The first cache line is read by every hit and seldom written. `preamble` fixes its start.
    pub(super) magic: Cell64,
    pub(super) layout_version: Cell32,
    pub service: Cell32,
    /// The size that was configured, from which the geometry follows.
    pub size: Cell64,
    pub hash_seeds: [Cell64; 2],
    pub purge_sequence: AtomicU64,
    /// The unit in which the cache's file system allocates.
    pub block: Cell32,
    pub loading: Cell32,
    /// Counts the masters that adopted the zone, as each has checksums verified afresh.
    pub starts: Cell32,
    /// Set while the zone that this one is to replace still answers.
    pub provisional: Cell32,

    pub pool: PoolHead,
    pub counters: Counters,
    pub watch: Watch,
    pub settings: Settings,
    pub purges: Purges,
}

#[repr(C, align(64))]
pub(crate) struct Settings {
    pub policy: Cell64,
    /// How many disks there are beside the first. It never changes.
    pub further_disks: Cell64,
    /// A hash of their paths.
    pub disk_list: Cell64,
    /// Set once a zone that replaces this one has other disks.
    pub disks_changed: Cell64,
}

impl Settings {
    #[inline]
    pub fn policy(&self) -> Policy {
        if self.policy.get() == 0 { Policy::Lru } else { Policy::S3Fifo }
    }
}

/// How far the manager has come with the purges, by their stamps.
#[repr(C)]
pub(crate) struct Purges {
    pub sweeping: Cell64,
    pub retired: Cell64,
}

/// When the manager began to hear of every file that leaves, and how far it has acted on that.
#[repr(C, align(64))]
pub(crate) struct Watch {
    pub since: Cell64,
    pub until: Cell64,
}

/// Free nodes and claims.
#[repr(C, align(64))]
pub(crate) struct PoolHead {
    pub lock: Lock,
    pub free_nodes: Cell32,
    /// Nodes numbered above this have never been used.
    pub highest_node: Cell32,
    pub nodes_in_use: Cell32,
    /// Set once the zone has run out of nodes.
    pub has_filled: Cell32,
    pub claims_in_use: Cell32,
    /// The search for a free claim goes on from here, so an ended one stays readable for a while.
    pub last_claim: Cell32,
    pub last_claim_number: Cell32,
}

/// Words that no lock protects.
#[repr(C, align(64))]
pub(crate) struct Counters {
    pub last_process: Cell32,
    /// Orders the FIFO queues across shards.
    pub last_ticket: Cell32,
    pub ghost_clock: Cell32,
    pub loader: AtomicU32,
    pub loader_pid: Cell32,
    pub manager_asleep: AtomicU32,
    /// The disk use at which the manager wants to be woken for `min_free`.
    pub manager_alarm: Cell64,
    pub loader_files: Cell64,
    pub removed: [AtomicU64; Cause::ALL.len()],
}

/// A shard has one for each disk, with the nodes whose files are there. The lock is the first's.
#[repr(C, align(128))]
pub(crate) struct ShardHead {
    pub lock: Lock,
    pub recency: List,
    /// By `Queue`.
    pub queues: [QueueHead; 2],
}

#[repr(C)]
pub(crate) struct List {
    pub oldest: Cell32,
    pub newest: Cell32,
}

#[repr(C)]
pub(crate) struct QueueHead {
    pub list: List,
    pub nodes: Cell64,
    pub files: Cell64,
    pub bytes: Cell64,
}

// The disks and the shards follow it directly.
const _: () = assert!(size_of::<Header>().is_multiple_of(align_of::<ShardHead>()));

impl Header {
    pub(super) fn format(&self, size: u64, block: u32, random: [u64; 2]) {
        self.layout_version.set(LAYOUT_VERSION);
        self.size.set(size);
        self.block.set(block);

        self.hash_seeds[0].set(random[0]);
        self.hash_seeds[1].set(random[1]);
        // Temporary files left by an earlier zone should not pass for this one's.
        self.pool
            .last_claim_number
            .set(xxhash_rust::xxh3::xxh3_64_with_seed(&[], random[0]) as u32);
        self.magic.set(MAGIC);
    }

    pub fn is_formatted(&self) -> bool {
        self.magic.get() == MAGIC && self.layout_version.get() == LAYOUT_VERSION
    }

    #[inline]
    pub fn service(&self) -> Service {
        Service::from_word(self.service.get())
    }

    pub fn loading(&self) -> Loading {
        match self.loading.get() {
            1 => Loading::Unconfirmed,
            2 => Loading::Done,
            _ => Loading::Cold,
        }
    }
}
