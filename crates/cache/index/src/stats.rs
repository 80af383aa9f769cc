use std::sync::atomic::Ordering::Relaxed;

use crate::memory::Loading;
use crate::{Cause, Disk, DiskState, Zone};

/// A zone's figures, read without locks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    /// Files in the index.
    pub entries: u64,
    /// What they take on disk.
    pub bytes: u64,
    /// Bytes set aside for fills in progress, and for deleted files that are still open.
    pub reserved: u64,
    /// Keys in the index, with or without a file.
    pub nodes: u64,
    /// The most keys that the zone can hold.
    pub capacity: u64,
    pub fills: u64,
    /// Work in progress of any kind: fills, deletions and open files.
    pub claims: u64,
    /// The index is being built from nothing.
    pub cold: bool,
    /// The loader has yet to finish, whether or not the zone is cold.
    pub loading: bool,
    pub loader_pid: Option<u32>,
    /// Files that the latest loader has looked at.
    pub loader_files: u64,
    removed: [u64; Cause::ALL.len()],
}

impl Stats {
    /// Entries removed for `cause` since the zone was made.
    pub fn removed(&self, cause: Cause) -> u64 {
        self.removed[cause as usize]
    }
}

impl Zone {
    pub fn stats(&self) -> Stats {
        let header = self.memory.header();
        Stats {
            entries: self.files(),
            bytes: self.stored(),
            reserved: self.disks().map(Disk::reserved).fold(0, u64::saturating_add),
            nodes: header.pool.nodes_in_use.get().into(),
            capacity: self.memory.geometry().nodes as u64,
            fills: self.memory.claims().filter(|(_, claim)| claim.phase().is_fill()).count() as u64,
            claims: header.pool.claims_in_use.get().into(),
            cold: header.loading() == Loading::Cold,
            loading: header.loading() != Loading::Done,
            loader_pid: Some(header.counters.loader_pid.get()).filter(|&pid| pid != 0),
            loader_files: header.counters.loader_files.get(),
            removed: header.counters.removed.each_ref().map(|count| count.load(Relaxed)),
        }
    }

    /// `Stats::removed`, for less than the rest costs.
    pub fn removed(&self, cause: Cause) -> u64 {
        self.memory.header().counters.removed[cause as usize].load(Relaxed)
    }

    /// `Stats::bytes`, for less than the rest costs.
    pub fn stored(&self) -> u64 {
        self.disks().map(Disk::stored).fold(0, u64::saturating_add)
    }

    /// `Stats::entries`, for less than the rest costs.
    pub fn files(&self) -> u64 {
        self.disks().map(Disk::files).fold(0, u64::saturating_add)
    }
}

/// One disk's share of [`Stats`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DiskStats {
    pub state: DiskState,
    pub entries: u64,
    pub bytes: u64,
    pub reserved: u64,
    /// How often it has been taken out.
    pub failures: u32,
}

impl Disk<'_> {
    pub fn stats(self) -> DiskStats {
        DiskStats {
            state: self.state(),
            entries: self.files(),
            bytes: self.stored(),
            reserved: self.reserved(),
            failures: self.failures(),
        }
    }
}
