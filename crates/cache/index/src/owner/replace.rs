//! Moving to a zone of another size, name, layout or set of disks, in two steps, since a reload or upgrade can fail.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::path::Path;
use std::time::Duration;

use super::contents::Contents;
use super::file::{self, ZoneFile};
use super::predecessors::reserved_in;
use super::purge_word::WordFile;
use super::{Error, Layout, Owner, Spec, first_layout, lock_directory, names, roll};
use crate::memory::{Preamble, Presence, Service};
use crate::{DiskState, DiskStats, Limits, Stats, Time, Zone};

/// How long renames and unlinks that began before the seal are waited for.
const SETTLING: Duration = Duration::from_millis(200);

/// A new zone, filled from one that is sealed until `commit` or `abort`.
#[derive(Debug)]
pub struct Replacement {
    spec: Spec,
    file: ZoneFile,
}

impl Replacement {
    pub fn set_limits(&self, limits: &[Limits]) -> io::Result<()> {
        self.file.set_limits(limits)
    }

    pub fn stats(&self) -> io::Result<Stats> {
        Ok(self.file.copy_without_nodes()?.stats())
    }

    pub fn disk_stats(&self) -> io::Result<Vec<DiskStats>> {
        Ok(self.file.copy_without_nodes()?.disks().map(|disk| disk.stats()).collect())
    }
}

impl AsFd for Replacement {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.shared.as_fd()
    }
}

impl Owner {
    /// Makes a zone for `spec`, which has the same directory, with this zone's entries: the most
    /// recently used, if not all fit. The old workers go on serving hits, and store nothing more.
    /// The new ones must be given `successors_word`.
    pub fn replace(&self, spec: Spec) -> Result<Replacement, Error> {
        if self.word.is_none() {
            file::vacate(&names::purge_word(&spec.directory))?;
        }
        if spec.further.is_empty() && self.is_suspect(&spec.directory) {
            return Err(Error::LastDisk { directory: spec.directory });
        }
        let roll = spec.roll();
        let path = names::provisional(&names::zone(&spec));
        let (file, new) = ZoneFile::create(&spec, &path, &self.directory)?;
        new.memory.header().provisional.set(1);
        if self.is_shareable() && spec.further != self.spec.further {
            let _ = file::set_disks_changed(&self.file.shared, true);
            self.predecessors.note_other_disks();
        }
        // If the old zone cannot be read, the new one starts cold.
        if let Ok(Contents { index, removed }) = self.seal() {
            if spec.levels == self.spec.levels && self.has_witness_in(&spec) {
                new.restore(index.fitted_to(&spec), Time::now());
            }
            new.restore_removals(&removed);
        }

        roll.inspect(|roll| roll::call(&spec, &new, roll, |path| self.is_suspect(path)));
        if self.is_shareable() {
            let earlier = self.predecessors.count(&spec).unwrap_or_default();
            for (at, (disk, path)) in new.disks().zip(spec.directories()).enumerate() {
                let own = reserved_in(&self.file.shared, &self.spec, path);
                disk.head()
                    .inherited
                    .set(own.saturating_add(earlier.get(at).copied().unwrap_or(0)));
            }
        }
        Ok(Replacement { spec, file })
    }

    /// Whether `spec` keeps a disk that is in service. No other need have all the pending purges, without
    /// which the entries cannot be judged.
    fn has_witness_in(&self, spec: &Spec) -> bool {
        let Ok(stats) = self.disk_stats() else { return true };
        self.spec.directories().zip(stats).any(|(path, stats)| {
            stats.state != DiskState::Out && spec.directories().any(|kept| kept == path)
        })
    }

    /// Whether `disk` may have files that the index has disowned.
    fn is_suspect(&self, disk: &Path) -> bool {
        let mut disks = self.spec.directories().zip(self.disk_stats().unwrap_or_default());
        disks.any(|(path, stats)| path == disk && stats.state != DiskState::Up)
    }

    /// What the children of a replacement give to `Zone::share_purges`.
    pub fn successors_word(&self) -> BorrowedFd<'_> {
        self.purge_word().unwrap_or(self.as_fd())
    }

    /// Retires the old zone. Its workers pass their remaining requests to the origin.
    pub fn commit(&mut self, replacement: Replacement) {
        if self.is_shareable() {
            self.predecessors.add(&self.file.shared, &self.spec);
        }
        if self.spec.further.is_empty() != replacement.spec.further.is_empty()
            && let Ok(directory) = lock_directory(&replacement.spec)
        {
            self.directory = directory;
        }
        let old = std::mem::replace(&mut self.file, replacement.file);
        (self.spec, self.layout) = (replacement.spec, Layout::Current);
        let _ = old.set_service(Service::Retired);
        match self.word {
            Some(_) => old.unlink(),
            None => self.word = Some(WordFile::keep(&self.spec.directory, old)),
        }
        let _ = self.file.confirm();
        // Under its provisional name the zone still works; it just cannot be adopted.
        let path = self.file.path.with_extension("");
        if std::fs::rename(&self.file.path, &path).is_ok() {
            self.file.path = path;
        }
    }

    /// Goes back to the old zone, whose loader then finds what the new one's workers have stored.
    pub fn abort(&self, replacement: Replacement) {
        let _ = replacement.file.set_service(Service::Retired);
        replacement.file.unlink();
        let _ = if self.is_shareable() {
            self.file.reopen()
        } else {
            self.file.set_service(Service::Open)
        };
        if replacement.spec.further != self.spec.further
            && let Ok(zone) = self.heads()
        {
            // The labels name the disks of a configuration that has not come about.
            let _ = roll::record(&self.spec, &zone);
        }
    }

    /// Leaves the old zone to the old master, whose `resume` takes the seal as its cue to look for
    /// the files that were added meanwhile.
    pub fn give_back(&self, replacement: Replacement) {
        let _ = replacement.file.set_service(Service::Sealed);
        replacement.file.unlink();
        let _ = self.file.set_service(Service::Sealed);
    }

    /// Goes back to this zone after an upgrade that is off, in case the new master had replaced it.
    pub fn resume(&self) {
        if self.file.service().is_none_or(|service| service == Service::Open) {
            return;
        }
        for path in names::all_zones(&self.spec.directory) {
            if let Some(other) = file::open_own(&path)
                && !file::is_same(&other, &self.file.shared)
            {
                // The children of a master that was killed may still be using it.
                let _ = Preamble::set_service(&other, Service::Sealed);
                let _ = std::fs::remove_file(path);
            }
        }
        let _ = self.file.reopen();
    }

    /// Whether any process has the zone attached.
    pub fn is_in_use(&self) -> bool {
        Presence::anyone_uses(&self.file.shared)
    }

    /// Seals a zone that is being replaced, unless that has to wait; says whether it is sealed.
    ///
    /// In layout 1 a seal ends the fills in progress, which can cut off their waiters. So such a zone
    /// stays open until it has none, and the loader finds the files that it adds meanwhile.
    pub fn try_seal(&self) -> bool {
        if self.file.service() != Some(Service::Open) {
            return true;
        }
        let must_wait = matches!(self.layout, Layout::First)
            && self.is_in_use()
            && first_layout::is_streaming(&self.file.shared, self.spec.size).unwrap_or(false);
        !must_wait && self.file.set_service(Service::Sealed).is_ok()
    }

    /// Stops files being added and evicted, and returns what the zone holds after that.
    pub(super) fn seal(&self) -> io::Result<Contents> {
        self.try_seal();
        let is_changing =
            |zone: Zone| zone.memory.claims().any(|(_, claim)| claim.phase().holds_name());
        let began = host::now();
        while self.is_shareable()
            && is_changing(self.file.copy_without_nodes()?)
            && host::since(began) < SETTLING
        {
            host::sleep(Duration::from_millis(1));
        }
        self.contents()
    }
}
