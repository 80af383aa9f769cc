//! Changes to a cache's directory and zone together. All of them block, so they run on the pool.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use cache_files::{Directory, TempFile};
use cache_index::{Cause, Claim, Entry, Key, Refusal, Time, Waiters, Zone};
use cache_rules::Reason;
use error_log::{OsError, throttled};
use settings::CachePath;

/// How often, and how far apart, a node that another process is changing is tried again.
pub(crate) const BUSY_TRIES: u32 = 200;
pub(crate) const BUSY_PAUSE: Duration = Duration::from_millis(1);

pub(crate) struct Storage {
    pub path: &'static CachePath,
    pub zone: &'static Zone,
    pub directory: Directory,
}

impl Storage {
    pub fn new(path: &'static CachePath, zone: &'static Zone) -> Self {
        Self { path, zone, directory: Directory::new(&path.path, &path.levels) }
    }

    /// Renames a finished file of `len` bytes into place, and ends its claim.
    pub fn publish(
        &self,
        temp: TempFile,
        name: &Key,
        claim: Claim,
        len: u64,
    ) -> Result<(Option<Entry>, Waiters), Reason> {
        let mut tries = 1..BUSY_TRIES;
        while let Err(refusal) = self.zone.begin_publish(claim) {
            if !matches!(refusal, Refusal::Busy) || tries.next().is_none() {
                return Err(Reason::NoRoom);
            }
            std::thread::sleep(BUSY_PAUSE);
        }
        let target = self.directory.path(name);
        temp.publish(&target).map_err(|error| self.failed("rename() to", &target, &error))?;
        Ok(self.zone.publish(claim, len, Time::now()))
    }

    /// Removes an entry, or `only` that version of it.
    pub fn remove(&self, name: &Key, only: Option<Entry>, cause: Cause) {
        // `unlink` has logged any failure, and the manager tries again.
        let _ = self.zone.remove(name, only, cause, |name| self.unlink(name));
    }

    /// Frees a node in a full zone, if any can go.
    pub fn evict(&self) -> bool {
        self.zone.evict(Cause::Nodes, Time::now(), |name| self.unlink(name)).unwrap_or(false)
    }

    /// Evicts until `claim` can reserve `len` bytes.
    pub fn make_room(&self, claim: Claim, len: u64) -> Result<(), Refusal> {
        self.zone.make_room(claim, len, |name| self.unlink(name))
    }

    fn unlink(&self, name: &Key) -> io::Result<()> {
        let path = self.directory.path(name);
        let removed = std::fs::remove_file(&path);
        removed.inspect(|()| self.directory.prune(name, self.zone.files())).inspect_err(|error| {
            if error.kind() != ErrorKind::NotFound {
                self.failed("unlink()", &path, error);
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
