//! The master's side of a zone.
//!
//! The master may be root, and its children can write anything to the zone or truncate it. So once
//! a child may have the file, the master touches no shared page and takes no lock: it reads a
//! private copy, and writes single words.

mod error;
mod file;
mod replace;
mod saved;
mod snapshot;
mod visit;

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

pub use error::Error;
use file::ZoneFile;
pub use replace::Replacement;
use rustix::fs::{FlockOperation, Mode, OFlags};
pub use saved::SavedIndex;
use serde::{Deserialize, Serialize};

use crate::memory::{Presence, Service};
use crate::{Stats, Time};

/// The settings that make a zone the zone it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spec {
    pub name: String,
    /// The cache directory, which must exist.
    pub directory: PathBuf,
    pub levels: Vec<u8>,
    pub size: u64,
}

/// Where a zone's contents came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Nowhere: it starts cold.
    Empty,
    /// The index that was saved at the last stop.
    Saved,
    /// The zone of a master that died, or that is being upgraded.
    Adopted,
}

/// A zone, and the exclusive use of its cache directory. Dropping it leaves the zone in place.
#[derive(Debug)]
pub struct Owner {
    spec: Spec,
    /// Open and locked.
    directory: File,
    file: ZoneFile,
    origin: Origin,
}

impl Owner {
    /// Locks the cache directory, and adopts its zone or makes one.
    pub fn open(spec: Spec) -> Result<Owner, Error> {
        let directory = lock_directory(&spec)?;
        let path = file::path(&spec)?;
        let found = ZoneFile::find(&spec, &path)?;
        // Left by a master that died while it was resizing.
        let _ = std::fs::remove_file(file::provisional(&path));
        let saved = saved::take(&directory, &spec);
        match found {
            Some(file) if adopt(&file) => {
                return Ok(Owner { spec, directory, file, origin: Origin::Adopted });
            }
            // Orphans that still use it must not add files behind the new zone's back.
            Some(file) => drop(file.set_service(Service::Retired)),
            None => {}
        }
        let (file, zone) = ZoneFile::create(&spec, &path, &directory)?;
        let origin = saved.as_ref().map_or(Origin::Empty, |_| Origin::Saved);
        if let Some(saved) = saved {
            zone.restore(saved, Time::now());
        }
        Ok(Owner { spec, directory, file, origin })
    }

    /// What a new master needs for `inherit`. The locks travel with these descriptors.
    pub fn descriptors(&self) -> [BorrowedFd<'_>; 3] {
        [self.directory.as_fd(), self.file.lock.as_fd(), self.file.shared.as_fd()]
    }

    /// Shares the zone that another master opened for `spec`.
    pub fn inherit(spec: Spec, descriptors: [OwnedFd; 3]) -> Result<Owner, Error> {
        let [directory, lock, shared] = descriptors.map(File::from);
        let file = ZoneFile::new(file::path(&spec)?, spec.size, lock, shared);
        if !file.is_zone() {
            return Err(Error::Incompatible { name: spec.name });
        }
        Ok(Owner { spec, directory, file, origin: Origin::Adopted })
    }

    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    pub fn stats(&self) -> io::Result<Stats> {
        Ok(self.file.copy_without_nodes()?.stats())
    }

    /// Saves the index in the cache directory and removes the zone, once the children have gone.
    /// The zone is removed even if the index cannot be saved.
    pub fn close(mut self) -> Result<(), Error> {
        // The directory may have been removed and made again, though not by anyone we trust.
        let flags = OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        if self.directory.metadata().is_ok_and(|directory| directory.nlink() == 0)
            && let Ok(directory) = rustix::fs::open(&self.spec.directory, flags, Mode::empty())
        {
            self.directory = directory.into();
        }
        let saved = self.file.copy().and_then(|zone| {
            saved::write(&self.directory, &self.spec, &zone.snapshot(Time::now()))
        });
        self.file.unlink();
        saved.map_err(|source| Error::Save { directory: self.spec.directory, source })
    }
}

/// The descriptor that children give to `Zone::attach`.
impl AsFd for Owner {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.shared.as_fd()
    }
}

fn lock_directory(spec: &Spec) -> Result<File, Error> {
    let failed = |errno: rustix::io::Errno| Error::Directory {
        directory: spec.directory.clone(),
        source: errno.into(),
    };
    let directory =
        rustix::fs::open(&spec.directory, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())
            .map_err(failed)?;
    match rustix::fs::flock(&directory, FlockOperation::NonBlockingLockExclusive) {
        Err(rustix::io::Errno::WOULDBLOCK) => {
            Err(Error::InUse { directory: spec.directory.clone() })
        }
        // Some network file systems cannot lock a directory. The zone's own lock remains.
        _ => Ok(directory.into()),
    }
}

/// Puts a dead master's zone back into service, if it is sound.
fn adopt(file: &ZoneFile) -> bool {
    // While orphans finish their requests in it, a copy would catch changes half made.
    let in_use = Presence::anyone_uses(&file.shared);
    if !file.is_zone() || !in_use && !file.copy().is_ok_and(|zone| zone.audit().is_ok()) {
        return false;
    }
    file.service().is_ok_and(|service| service != Service::Retired) && file.reopen().is_ok()
}
