//! Moving to a zone of another size or name on reload, in two steps, since a reload can fail.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::file::{self, ZoneFile};
use super::{Error, Owner, Spec};
use crate::memory::Service;
use crate::{Time, Zone};

/// How long renames and unlinks that began before the seal are waited for.
const SETTLING: Duration = Duration::from_millis(200);

/// A new zone, filled from one that is sealed until `commit` or `abort`.
#[derive(Debug)]
pub struct Replacement {
    spec: Spec,
    file: ZoneFile,
}

impl AsFd for Replacement {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.shared.as_fd()
    }
}

impl Owner {
    /// Makes a zone for `spec`, which has the same directory, with this zone's entries: the most
    /// recently used, if not all fit. The old workers go on serving hits, and store nothing more.
    pub fn replace(&self, spec: Spec) -> Result<Replacement, Error> {
        let path = file::provisional(&file::path(&spec)?);
        let (file, new) = ZoneFile::create(&spec, &path, &self.directory)?;
        new.memory.header().provisional.set(1);
        // If the old zone cannot be read, the new one starts cold.
        if let Ok(old) = self.seal() {
            if spec.levels == self.spec.levels {
                let now = Time::now();
                new.restore(old.snapshot(now), now);
            }
            let (old, new) = (old.memory.header(), new.memory.header());
            new.purge_sequence.store(old.purge_sequence.load(Relaxed), Relaxed);
            for (old, new) in old.counters.removed.iter().zip(&new.counters.removed) {
                new.store(old.load(Relaxed), Relaxed);
            }
        }
        Ok(Replacement { spec, file })
    }

    /// Retires the old zone. Its workers pass their remaining requests to the origin.
    pub fn commit(&mut self, replacement: Replacement) {
        let Replacement { spec, mut file } = replacement;
        let _ = self.file.set_service(Service::Retired);
        self.file.unlink();
        let _ = file.confirm();
        // Under its provisional name the zone still works; it just cannot be adopted.
        let path = file.path.with_extension("");
        if std::fs::rename(&file.path, &path).is_ok() {
            file.path = path;
        }
        (self.spec, self.file) = (spec, file);
    }

    /// Goes back to the old zone.
    pub fn abort(&self, replacement: Replacement) {
        let _ = replacement.file.set_service(Service::Retired);
        replacement.file.unlink();
        let _ = self.file.set_service(Service::Open);
    }

    /// Goes back to this zone after an upgrade that is off, in case the new master had replaced it.
    pub fn resume(&self) {
        if self.file.service().is_ok_and(|service| service != Service::Open) {
            self.file.unlink_replacements();
            let _ = self.file.reopen();
        }
    }

    /// Stops files being added and evicted, and returns a copy of the zone after that.
    fn seal(&self) -> io::Result<Zone> {
        self.file.set_service(Service::Sealed)?;
        let is_changing =
            |zone: Zone| zone.memory.claims().any(|(_, claim)| claim.phase().holds_name());
        let began = Instant::now();
        while is_changing(self.file.copy_without_nodes()?) && began.elapsed() < SETTLING {
            std::thread::sleep(Duration::from_millis(1));
        }
        self.file.copy()
    }
}
