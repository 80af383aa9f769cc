//! The directories, and their faults.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use cache_files::{Directory, Roll, Standing};
use cache_index::{Cause, Disk, DiskId, Key, Limits, Time, Zone};
use error_log::OsError;
use settings::CachePath;

#[derive(Clone, Debug)]
pub struct Disks {
    pub zone: &'static Zone,
    name: Arc<str>,
    directories: Arc<[Directory]>,
    /// A command may come before the first start, when there are no labels yet.
    has_labels: bool,
}

impl Disks {
    pub fn new(cache: &CachePath, zone: &'static Zone) -> Disks {
        let directories =
            cache.disks().map(|disk| Directory::new(disk.path, &cache.levels)).collect();
        Disks { zone, name: cache.name.as_str().into(), directories, has_labels: true }
    }

    /// The disks as a command finds them, whether or not a server runs. `absent` is told of each that
    /// should be there and is not.
    pub fn found(cache: &CachePath, mut absent: impl FnMut(&Directory, &str)) -> io::Result<Disks> {
        let zone = Zone::anonymous_over(0, &vec![Limits::default(); 1 + cache.further.len()])?;
        let disks = Disks { has_labels: false, ..Disks::new(cache, Box::leak(Box::new(zone))) };
        let roll =
            disks.are_several().then(|| Roll::call(&cache.name, cache.disks().map(|it| it.path)));
        for (disk, standing) in disks.zone.disks().zip(roll.into_iter().flat_map(|it| it.standings))
        {
            match standing {
                Standing::Absent(why) => absent(disks.directory(disk.id), &why),
                Standing::New if !disks.directory(disk.id).root().is_dir() => {}
                Standing::Current | Standing::Behind | Standing::New => continue,
            }
            disk.take_out();
        }
        Ok(disks)
    }

    #[inline]
    pub fn are_several(&self) -> bool {
        self.directories.len() > 1
    }

    #[inline]
    pub fn directory(&self, disk: DiskId) -> &Directory {
        &self.directories[usize::from(disk).min(self.directories.len() - 1)]
    }

    pub fn in_service(&self) -> impl DoubleEndedIterator<Item = Disk<'static>> + use<> {
        self.zone.disks().filter(|disk| !disk.is_out())
    }

    /// Where `key` may have a file. It does not block.
    pub fn candidates(&self, key: &Key) -> Vec<DiskId> {
        match self.zone.disk_of(key) {
            Some(disk) => vec![disk],
            None if self.zone.is_loading() || !self.are_several() => {
                self.in_service().map(|disk| disk.id).collect()
            }
            None => Vec::new(),
        }
    }

    pub fn take_out(&self, disk: DiskId, why: impl Display) {
        if self.zone.disk(disk).take_out() && self.zone.is_open() {
            let path = self.directory(disk).root();
            tracing::error!(zone = &*self.name, "disk {path:?} is out of service: {why}");
        }
    }

    /// Whether `disk` is in service, and its path still leads to it.
    pub fn confirm(&self, disk: DiskId) -> bool {
        if !self.are_several() {
            return true;
        }
        let is_out = || self.zone.disk(disk).is_out();
        if !is_out()
            && self.has_labels
            && let Err(error) =
                self.directory(disk).root().join(cache_files::LABEL_NAME).symlink_metadata()
        {
            match error.kind() {
                ErrorKind::NotFound => self.take_out(disk, cache_files::unlabelled()),
                _ => self.take_out(disk, OsError(&error)),
            }
        }
        !is_out()
    }

    /// Takes `disk` out if `error` is its fault, and says whether it is out.
    pub fn blame(&self, disk: DiskId, error: &io::Error) -> bool {
        use libc::{EIO, ENODEV, ENOTCONN, ENXIO, EROFS, ESTALE, EUCLEAN};
        if matches!(
            error.raw_os_error(),
            Some(EIO | ENODEV | ENOTCONN | ENXIO | EROFS | ESTALE | EUCLEAN)
        ) {
            self.take_out(disk, OsError(error));
        }
        !self.confirm(disk)
    }

    /// Evicts one entry from `disk` if `error` says that it is full. False if none has gone.
    pub fn make_way(&self, disk: DiskId, error: &io::Error) -> bool {
        let unlink = |key: &Key| self.unlink(disk, key);
        matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
            && self.zone.disk(disk).evict(Cause::MinFree, Time::now(), unlink).unwrap_or(false)
    }

    /// Deletes the file that `key` has on `disk`. That cannot fail on one of several: the file then
    /// goes when the disk returns.
    pub fn unlink(&self, disk: DiskId, key: &Key) -> io::Result<()> {
        let (directory, share) = (self.directory(disk), self.zone.disk(disk));
        if !self.are_several() {
            return directory.unlink(key, share.files());
        }
        match (!share.is_out()).then(|| directory.unlink(key, share.files())) {
            Some(Err(error)) if is_absent(&error) => _ = self.confirm(disk),
            Some(Err(error)) => self.take_out(
                disk,
                format_args!("cannot delete {:?} ({})", directory.path(key), OsError(&error)),
            ),
            Some(Ok(())) | None => {}
        }
        Ok(())
    }
}

/// Whether an error says that there is no file at a path.
pub fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory)
}
