//! Taking a disk out of service, and back in.
//!
//! ```text
//! Up ── a fault ──▶ Out ── it answers again ──▶ Returning ── only listed files are left ──▶ Up
//! ```
//!
//! The entries of a disk that is out stay in the index until they are asked for, replaced or removed.
//! So when it returns, the index says which of its files are still the latest word.

use std::sync::atomic::Ordering::SeqCst;

use crate::memory::{Phase, Service};
use crate::{Disk, DiskState, Zone};

impl Zone {
    /// Whether it is being, or has been, replaced by a zone with other disks.
    pub fn have_disks_changed(&self) -> bool {
        self.memory.header().settings.disks_changed.get() != 0
    }

    /// A zone that has been replaced has no probe. Its workers try every disk afresh for their purges.
    pub fn retry_disks_if_retired(&self) {
        if self.memory.header().service() == Service::Retired {
            self.disks().for_each(|disk| _ = disk.change(DiskState::Out, DiskState::Returning));
        }
    }
}

impl Disk<'_> {
    #[inline]
    pub fn state(self) -> DiskState {
        self.head().state()
    }

    #[inline]
    pub fn is_out(self) -> bool {
        self.zone.is_out(self.id)
    }

    /// How often it has been taken out. While that stays the same, it has missed nothing.
    pub fn failures(self) -> u32 {
        self.head().failures.get()
    }

    /// Tells it from another that is mounted in its place.
    pub fn serial(self) -> u64 {
        self.head().serial.get()
    }

    /// Makes another take its place. It must be out, and have no entries.
    pub fn set_serial(self, serial: u64) {
        self.head().serial.set(serial);
    }

    /// True for the one caller that does it. A zone's only disk stays.
    pub fn take_out(self) -> bool {
        let (head, word) = (self.head(), self.zone.purge_sequence().load(SeqCst));
        if !self.zone.has_several_disks() {
            return false;
        }
        let before = head.state.swap(DiskState::Out as u32, SeqCst);
        if before == DiskState::Up as u32 {
            head.last_purge.set(word);
        }
        (before != DiskState::Out as u32).then(|| head.failures.increment()).is_some()
    }

    /// Whether there may have been a purge since it was last up.
    pub fn has_missed_purges(self) -> bool {
        self.head().last_purge.get() != self.zone.purge_sequence().load(SeqCst)
    }

    /// Whether work that began before it went out has yet to end, and may still change its files.
    pub fn has_stragglers(self) -> bool {
        let mut claims = self.zone.memory.claims().map(|(_, claim)| (claim.phase(), claim.disk()));
        claims.any(|(phase, disk)| disk == self.id && phase.is_live() && phase != Phase::Reading)
    }

    /// It must have no stragglers, and its journal must have the pending purges.
    pub fn begin_return(self) -> bool {
        self.head().last_purge.set(u64::MAX);
        self.change(DiskState::Out, DiskState::Returning)
    }

    /// Comes once its unlisted files are gone. It must not have gone out since it had had so many `failures`.
    pub fn finish_return(self, failures: u32) -> bool {
        self.failures() == failures && self.change(DiskState::Returning, DiskState::Up)
    }

    fn change(self, from: DiskState, to: DiskState) -> bool {
        self.head().state.compare_exchange(from as u32, to as u32, SeqCst, SeqCst).is_ok()
    }

    /// The purge stamp up to which the files of its entries have been judged.
    pub fn swept(self) -> u64 {
        self.head().swept.get()
    }

    pub fn set_swept(self, stamp: u64) {
        self.head().swept.raise(stamp);
    }

    /// Whether even what the kernel has in memory may take a wait, as over NFS or FUSE.
    #[inline]
    pub fn is_remote(self) -> bool {
        self.head().is_remote.get() != 0
    }

    pub fn set_remote(self, is_remote: bool) {
        self.head().is_remote.set(is_remote.into());
    }
}
