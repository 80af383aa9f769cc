use std::io;
use std::path::Path;

use cache_files::Directory;
use cache_index::{Cause, Entry, Key, Zone};
use error_log::{OsError, throttled};
use settings::CachePath;

/// One cache: its settings, its index and its files.
#[derive(Clone)]
pub struct Cache {
    pub settings: &'static CachePath,
    pub zone: &'static Zone,
    pub directory: Directory,
}

impl Cache {
    /// `zones` are in the order of `paths`.
    pub fn all(paths: &'static [CachePath], zones: &'static [Zone]) -> Vec<Cache> {
        let directory = |path: &CachePath| Directory::new(&path.path, &path.levels);
        let caches = paths.iter().zip(zones);
        caches
            .map(|(settings, zone)| Cache { settings, zone, directory: directory(settings) })
            .collect()
    }

    pub fn name(&self) -> &'static str {
        &self.settings.name
    }

    pub fn unlink_entry(&self, key: &Key) -> io::Result<()> {
        self.deleted(&self.directory.path(key), self.directory.unlink(key, self.zone.files()))
    }

    /// Removes `entry` if it has no file.
    pub fn drop_if_missing(&self, key: &Key, entry: Entry) -> io::Result<()> {
        match self.directory.path(key).symlink_metadata() {
            Ok(file) if file.is_file() => Ok(()),
            Err(error) if !is_absent(&error) => Err(error),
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

/// Whether an error says that there is no file at a path.
pub fn is_absent(error: &io::Error) -> bool {
    use io::ErrorKind::{IsADirectory, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | IsADirectory)
}
