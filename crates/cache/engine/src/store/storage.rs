//! Changes to a cache's directory and zone together. All of them block, so they run on the pool.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use cache_disks::Disks;
use cache_files::Directory;
use cache_index::{
    Cause, Claim, DiskId, Entry, Growth, Key, Part, Peers, Premise, Publication, Refusal, Time,
    Zone,
};
use cache_rules::Reason;
use error_log::{OsError, throttled};
use settings::CachePath;

/// How often, and how far apart, a file that another process is changing is tried again.
const BUSY_TRIES: u32 = 1000;
const BUSY_PAUSE: Duration = Duration::from_millis(1);

pub(crate) struct Storage {
    pub path: &'static CachePath,
    pub zone: &'static Zone,
    pub disks: Disks,
    peers: Arc<dyn Peers>,
}

/// Where a file goes, and by what right.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub storage: &'static Storage,
    pub disk: DiskId,
    pub name: Key,
    pub claim: Claim,
    /// A variant's claim on its main file, whose earlier fetches must not end it.
    pub standby: Option<Claim>,
    /// The one that may: it is writing the main file which the variant belongs to.
    pub leader: Option<Claim>,
}

/// Why an answer that could be stored was not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unpublished {
    /// Only until it has been judged by the newest purges.
    Unjudged,
    /// By a hard purge, an invalidation, a later answer or a reload. It says nothing of the entry.
    Overtaken(Reason),
    /// For want of room, or by the disk.
    Refused(Reason),
}

impl From<Reason> for Unpublished {
    fn from(reason: Reason) -> Self {
        Self::Refused(reason)
    }
}

impl Placement {
    pub fn directory(&self) -> &'static Directory {
        self.storage.disks.directory(self.disk)
    }

    /// Fails unless the path of its disk leads there, and not to an empty mount point.
    pub fn confirm(&self) -> Result<(), Reason> {
        self.storage.disks.confirm(self.disk).then_some(()).ok_or(Reason::DiskError)
    }

    /// As [`Storage::failed`], unless that takes the disk out, which is logged once.
    pub fn failed(&self, call: &str, path: &Path, error: &io::Error) -> Reason {
        if self.storage.disks.blame(self.disk, error) {
            return Reason::DiskError;
        }
        self.storage.failed(call, path, error)
    }

    /// Comes after [`Self::begin`]: the name is to have a file on no other disk.
    pub fn vacate_others(&self) -> Result<(), Reason> {
        let disks = &self.storage.disks;
        if disks.are_several() {
            disks.unlink_elsewhere(&self.name, Some(self.disk)).map_err(|_| Reason::DiskError)?;
        }
        self.confirm()
    }

    fn has_lost_file(&self, entry: Entry) -> bool {
        let disks = &self.storage.disks;
        let path = disks.directory(entry.disk()).path(&self.name);
        if entry.disk() == self.disk {
            return !path.exists();
        }
        disks.attempt(entry.disk(), move || path.exists()).is_ok_and(|exists| exists == Some(false))
    }

    /// Evicts until the file can grow.
    pub fn make_room(&self, growth: Growth) -> Result<(), Reason> {
        let storage = self.storage;
        let wake = |holders| storage.peers.wake_all(holders);
        let made = storage.zone.make_room(
            self.claim,
            growth,
            |name| storage.unlink(self.disk, name),
            wake,
        );
        made.map_err(|_| Reason::NoRoom)
    }

    /// Takes the sole right to change the file.
    pub fn begin(&self, publication: Publication) -> Result<(), Unpublished> {
        let zone = self.storage.zone;
        // If the file has been deleted by hand, neither its body nor its variants must come back.
        if (publication.part == Part::Main || publication.premise == Premise::SameFile)
            && let Some(entry) = zone.peek(&self.name)
            && self.has_lost_file(entry)
        {
            self.storage.remove(&self.name, Some(entry), Cause::Missing);
        }
        for _ in 0..BUSY_TRIES {
            match zone.begin_publish(self.claim, publication) {
                Ok(()) if self.standby.is_none_or(|it| zone.announce_variant(it, self.leader)) => {
                    return Ok(());
                }
                Ok(()) | Err(Refusal::Busy) => host::sleep(BUSY_PAUSE),
                Err(Refusal::Unjudged) => return Err(Unpublished::Unjudged),
                Err(Refusal::Superseded) => return Err(Unpublished::Overtaken(Reason::Superseded)),
                Err(Refusal::DiskOut) => return Err(Unpublished::Overtaken(Reason::DiskError)),
                Err(_) => break,
            }
        }
        Err(Unpublished::Overtaken(Reason::NoRoom))
    }
}

impl Storage {
    pub fn new(path: &'static CachePath, zone: &'static Zone, peers: Arc<dyn Peers>) -> Self {
        Self { path, zone, disks: Disks::new(path, zone), peers }
    }

    pub(super) fn remove(&self, name: &Key, only: Option<Entry>, cause: Cause) -> bool {
        let unlink = |name: &Key| {
            if self.disks.are_several() {
                self.disks.unlink_elsewhere(name, None)
            } else {
                self.unlink(0, name)
            }
        };
        // The files of a zone that is being replaced are the new one's.
        self.zone.is_open() && self.zone.remove(name, only, cause, unlink).is_ok()
    }

    pub(super) fn evict(&self, disk: DiskId) -> bool {
        self.zone
            .disk(disk)
            .evict(Cause::Nodes, Time::now(), |name| self.unlink(disk, name))
            .unwrap_or(false)
    }

    fn unlink(&self, disk: DiskId, name: &Key) -> io::Result<()> {
        self.disks.unlink(disk, name).inspect_err(|error| {
            if error.kind() != ErrorKind::NotFound {
                self.failed("unlink()", &self.disks.directory(disk).path(name), error);
            }
        })
    }

    /// Logs a failed call, at a limited rate, and names its cause.
    pub fn failed(&self, call: &str, path: &Path, error: &io::Error) -> Reason {
        let zone = self.path.name.as_str();
        throttled!(Crit, zone = zone, "{call} \"{}\" failed ({})", path.display(), OsError(error));
        match error.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Reason::NoRoom,
            _ => Reason::DiskError,
        }
    }
}
