//! The master's side of a zone.
//!
//! The master may be root, and its children can write anything to the zone or truncate it. So once
//! a child may have the file, the master touches no shared page and takes no lock: it reads a
//! private copy, and writes single words.

mod contents;
mod error;
mod file;
mod first_layout;
mod inherit;
mod leftovers;
mod names;
mod predecessors;
mod purge_word;
mod replace;
mod roll;
mod saved;
mod snapshot;
mod visit;

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use cache_files::Roll;
use contents::Contents;
pub use contents::Removals;
pub use error::Error;
use file::ZoneFile;
use leftovers::Leftovers;
use predecessors::Predecessors;
use purge_word::WordFile;
pub use replace::Replacement;
use rustix::fs::{FlockOperation, Mode, OFlags};
pub use saved::SavedIndex;
use serde::{Deserialize, Serialize};
pub use visit::RunningCache;

use crate::{DiskState, DiskStats, Limits, Stats, Time, Zone};

/// The settings that make a zone the zone it is.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spec {
    pub name: String,
    /// The cache directory, which must exist unless there are `further` ones.
    pub directory: PathBuf,
    pub levels: Vec<u8>,
    pub size: u64,
    /// The directories of `cache_disk`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further: Vec<PathBuf>,
}

impl Spec {
    pub fn directories(&self) -> impl Iterator<Item = &Path> {
        std::iter::once(&self.directory).chain(&self.further).map(PathBuf::as_path)
    }

    fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.directories().map(PathBuf::from)
    }

    /// As a saved index has them.
    fn disk_names(&self) -> Vec<u64> {
        self.directories().filter(|_| !self.further.is_empty()).map(names::disk).collect()
    }

    /// `None` for a directory that has never been one of several.
    fn roll(&self) -> Option<Roll> {
        let is_needed = !self.further.is_empty() || cache_files::is_labelled(&self.directory);
        is_needed.then(|| Roll::call(&self.name, self.paths()))
    }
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

/// How a zone's entries can be had.
#[derive(Debug)]
enum Layout {
    Current,
    First,
    /// With what the old master has exported.
    Other(Option<Contents>),
}

/// A zone, and the exclusive use of its cache directory. Dropping it leaves the zone in place.
#[derive(Debug)]
pub struct Owner {
    spec: Spec,
    /// Open and locked, if it is the only one.
    directory: File,
    file: ZoneFile,
    layout: Layout,
    /// None while the zone's own purge word is the directory's.
    word: Option<WordFile>,
    origin: Origin,
    predecessors: Predecessors,
}

impl Owner {
    /// Locks the cache directory, and adopts its zone or makes one.
    pub fn open(spec: Spec) -> Result<Owner, Error> {
        let directory = lock_directory(&spec)?;
        let Leftovers { adopted, entries, word } = leftovers::collect(&spec)?;
        let roll = spec.roll();
        let saved = match &roll {
            Some(roll) if !spec.further.is_empty() => roll::take_index(&spec, roll),
            _ => saved::take(&directory, &spec),
        };
        let (file, origin) = match adopted {
            Some(file) => {
                if let Some(roll) = &roll
                    && let Ok(zone) = file.copy_without_nodes()
                {
                    roll::recall(&spec, &zone, roll);
                }
                (file, Origin::Adopted)
            }
            None => {
                let (file, zone) = ZoneFile::create(&spec, &names::zone(&spec), &directory)?;
                let origin = match (&entries, &saved) {
                    (Some(_), _) => Origin::Adopted,
                    (None, Some(_)) => Origin::Saved,
                    (None, None) => Origin::Empty,
                };
                if let Some(index) = entries.or(saved) {
                    zone.restore(index.fitted_to(&spec), Time::now());
                }
                roll.inspect(|roll| roll::call(&spec, &zone, roll, |_| false));
                (file, origin)
            }
        };
        Ok(Owner {
            spec,
            directory,
            file,
            layout: Layout::Current,
            word,
            origin,
            predecessors: Predecessors::default(),
        })
    }

    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    pub fn stats(&self) -> io::Result<Stats> {
        Ok(self.heads()?.stats())
    }

    pub fn disk_stats(&self) -> io::Result<Vec<DiskStats>> {
        Ok(self.heads()?.disks().map(|disk| disk.stats()).collect())
    }

    fn heads(&self) -> io::Result<Zone> {
        if !self.is_shareable() {
            return Err(io::ErrorKind::Unsupported.into());
        }
        self.file.copy_without_nodes()
    }

    /// Puts the `limits` of each disk in force for every process that uses the zone.
    pub fn set_limits(&self, limits: &[Limits]) -> io::Result<()> {
        if self.is_shareable() { self.file.set_limits(limits) } else { Ok(()) }
    }

    /// Tells the zone how much room the workers of replaced zones still take. False once there are none.
    pub fn count_predecessors(&self) -> bool {
        self.predecessors
            .count(&self.spec)
            .inspect(|bytes| _ = self.file.set_inherited(bytes))
            .is_some()
    }

    fn contents(&self) -> io::Result<Contents> {
        match &self.layout {
            Layout::Current => Ok(self.file.copy()?.contents(&self.spec)),
            Layout::First => first_layout::contents(&self.file.shared, self.spec.size),
            Layout::Other(exported) => {
                exported.clone().ok_or(io::Error::other("the old master did not hand it over"))
            }
        }
    }

    /// Saves the index in the cache directory and removes the zone, once the children have gone.
    /// The zone is removed even if the index cannot be saved, unless all its disks are out: nothing
    /// else then knows what they have missed, or that they are more than empty mount points.
    pub fn close(mut self) -> Result<(), Error> {
        if self.disk_stats().is_ok_and(|all| all.iter().all(|it| it.state == DiskState::Out)) {
            return Err(Error::Kept { path: self.file.path });
        }
        // The directory may have been removed and made again, though not by anyone we trust.
        let flags = OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        if self.directory.metadata().is_ok_and(|directory| directory.nlink() == 0)
            && let Ok(directory) = rustix::fs::open(&self.spec.directory, flags, Mode::empty())
        {
            self.directory = directory.into();
        }
        let saved = self.contents().and_then(|Contents { index, .. }| {
            if self.spec.further.is_empty() {
                saved::write(&self.directory, &index.encode(names::identity(&self.spec)))
            } else {
                roll::save_index(&self.spec, &self.heads()?, &index)
            }
        });
        self.file.unlink();
        self.word.iter().for_each(WordFile::unlink);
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
    if !spec.further.is_empty() {
        // An open directory could not be unmounted. The zone's own lock remains.
        return File::open(names::DIRECTORY)
            .map_err(|source| Error::Create { path: names::DIRECTORY.into(), source });
    }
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
