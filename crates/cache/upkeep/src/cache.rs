use std::io;
use std::path::Path;

use cache_disks::Disks;
pub use cache_disks::is_absent;
use cache_files::{Directory, Member};
use cache_index::{Cause, Disk, Entry, Key, Zone};
use error_log::{OsError, throttled};
use settings::CachePath;

/// One disk of a cache: the settings, the index and the files.
#[derive(Clone)]
pub struct Cache {
    pub settings: &'static CachePath,
    pub zone: &'static Zone,
    pub disks: Disks,
    pub disk: Disk<'static>,
    pub directory: Directory,
}

impl Cache {
    /// The first disk of each. `zones` are in the order of `paths`.
    pub fn all(paths: &'static [CachePath], zones: &'static [Zone]) -> Vec<Cache> {
        let first = |(settings, zone): (&'static CachePath, &'static Zone)| {
            let disks = Disks::new(settings, zone);
            Cache {
                settings,
                zone,
                disk: zone.disk(0),
                directory: disks.directory(0).clone(),
                disks,
            }
        };
        paths.iter().zip(zones).map(first).collect()
    }

    /// The same cache, on `disk`.
    pub fn on(&self, disk: Disk<'static>) -> Cache {
        Cache { disk, directory: self.disks.directory(disk.id).clone(), ..self.clone() }
    }

    /// The entry of `key`, if it is on this disk.
    pub fn entry(&self, key: &Key) -> Option<Entry> {
        self.zone.peek(key).filter(|entry| entry.disk() == self.disk.id)
    }

    pub fn name(&self) -> &'static str {
        &self.settings.name
    }

    /// What the labels are to say of the zone's disks.
    pub fn members(&self) -> Vec<Member> {
        let member = |disk: Disk| disk.member(self.disks.directory(disk.id).root().into());
        self.zone.disks().map(member).collect()
    }

    /// Drops all the entries of this disk.
    pub fn forget(&self, cause: Cause) -> io::Result<()> {
        if self.disk.files() == 0 {
            return Ok(());
        }
        let unlink = |key: &Key| self.disks.unlink_elsewhere(key, None);
        let mut own = self.zone.entries().filter(|(_, entry)| entry.disk() == self.disk.id);
        own.try_for_each(|(key, _)| self.zone.remove(&key, None, cause, unlink).map(drop))
    }

    pub fn unlink_entry(&self, key: &Key) -> io::Result<()> {
        self.deleted(&self.directory.path(key), self.disks.unlink(self.disk.id, key))
    }

    /// Removes `entry` if it has no file.
    pub fn drop_if_missing(&self, key: &Key, entry: Entry) -> io::Result<()> {
        match self.directory.path(key).symlink_metadata() {
            Ok(file) if file.is_file() => Ok(()),
            Err(error) if !is_absent(&error) => Err(error),
            _ if !self.disks.confirm(self.disk.id) => Ok(()),
            _ => self.zone.remove(key, Some(entry), Cause::Missing, |_| Ok(())).map(drop),
        }
    }

    /// Deletes a file, if it is there, and logs a failure.
    pub fn unlink(&self, path: &Path) -> io::Result<()> {
        self.deleted(path, std::fs::remove_file(path))
    }

    pub fn deleted(&self, path: &Path, result: io::Result<()>) -> io::Result<()> {
        match result {
            Err(error) if !is_absent(&error) => {
                throttled!(
                    Crit,
                    zone = self.name(),
                    "unlink() \"{}\" failed ({})",
                    path.display(),
                    OsError(&error)
                );
                Err(error)
            }
            _ => Ok(()),
        }
    }
}
