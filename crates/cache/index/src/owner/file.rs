//! The zone's file in `/dev/shm`, where any local user can create files.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::mem::offset_of;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use memmap2::{MmapOptions, MmapRaw};
use rustix::fs::{FallocateFlags, FlockOperation};
use rustix::io::Errno;

use super::names::{self, DIRECTORY};
use super::{Error, Spec};
use crate::memory::{DiskHead, Geometry, Header, Loading, Mapping, Preamble, SECTOR, Service};
use crate::{Limits, Zone};

#[derive(Debug)]
pub(super) struct ZoneFile {
    pub path: PathBuf,
    /// From the configuration, never from the file.
    pub size: u64,
    disks: usize,
    disk_list: u64,
    /// Locked, and kept from children: as orphans they would keep the next master out.
    pub lock: File,
    pub shared: File,
    /// Never read. It puts the zone in the master's memory map, as it is in every child's.
    _mapping: Option<MmapRaw>,
}

impl ZoneFile {
    /// Opens and locks the file at `path`, if only this user can have written it.
    pub fn find(spec: &Spec, path: &Path) -> Result<Option<ZoneFile>, Error> {
        open_own(path).map(|shared| ZoneFile::lock(spec, path, shared)).transpose()
    }

    /// Makes an empty zone at `path`, in place of whatever is there. The mapping is the caller's
    /// alone until it hands the file to a child.
    pub fn create(spec: &Spec, path: &Path, cache: &File) -> Result<(ZoneFile, Zone), Error> {
        if spec.size > Geometry::MAX_SIZE {
            return Err(Error::TooLarge { name: spec.name.clone() });
        }
        vacate(path)?;
        let failed = |source| Error::Create { path: path.into(), source };
        let shared = options().create_new(true).mode(0o600).open(path).map_err(failed)?;
        let file = ZoneFile::lock(spec, path, shared)?;
        let length = spec.size.max(file.geometry().bytes() as u64);
        match file.format(length, cache) {
            Ok(zone) => Ok((file, zone)),
            Err(error) => {
                file.unlink();
                drop(file);
                if !matches!(Errno::from_io_error(&error), Some(Errno::NOSPC | Errno::DQUOT)) {
                    return Err(failed(error));
                }
                let free = rustix::fs::statvfs(DIRECTORY)
                    .map_or(0, |space| space.f_bavail * space.f_frsize);
                Err(Error::NoSpace {
                    name: spec.name.clone(),
                    needed: length.div_ceil(1024),
                    free: free / 1024,
                })
            }
        }
    }

    fn lock(spec: &Spec, path: &Path, shared: File) -> Result<ZoneFile, Error> {
        let lock =
            options().open(path).map_err(|source| Error::Create { path: path.into(), source })?;
        if rustix::fs::flock(&lock, FlockOperation::NonBlockingLockExclusive).is_err()
            || !is_at(&lock, path)
            || !is_at(&shared, path)
        {
            return Err(Error::InUse { directory: spec.directory.clone() });
        }
        Ok(ZoneFile::new(path.into(), spec, lock, shared))
    }

    pub fn new(path: PathBuf, spec: &Spec, lock: File, shared: File) -> ZoneFile {
        let (size, disks, disk_list) = (spec.size, 1 + spec.further.len(), names::disk_list(spec));
        let _mapping = MmapOptions::new().len(size as usize).map_raw_read_only(&shared).ok();
        ZoneFile { path, size, disks, disk_list, lock, shared, _mapping }
    }

    fn format(&self, length: u64, cache: &File) -> io::Result<Zone> {
        self.reserve(length)?;
        let memory = Mapping::blank(&self.shared, self.geometry())?;
        // Network and copy-on-write file systems report a transfer size, not what a file takes.
        let block = rustix::fs::fstatvfs(cache).map_or(0, |space| space.f_bsize);
        let block =
            if block.is_power_of_two() && (SECTOR..=4096).contains(&block) { block } else { 4096 };
        memory.header().settings.disk_list.set(self.disk_list);
        memory.format(self.size, block as u32, [host::random(), host::random()]);
        Ok(Zone::alone(memory))
    }

    /// With its pages reserved now, touching one later cannot raise SIGBUS.
    fn reserve(&self, length: u64) -> io::Result<()> {
        static ZEROS: [u8; 16 << 10] = [0; _];
        let allocate = || rustix::fs::fallocate(&self.shared, FallocateFlags::empty(), 0, length);
        match rustix::io::retry_on_intr(allocate) {
            Err(errno @ (Errno::NOSPC | Errno::DQUOT | Errno::NOMEM | Errno::FBIG)) => {
                Err(errno.into())
            }
            // Where the call is refused, writing does the same.
            Err(_) => (0..length).step_by(ZEROS.len()).try_for_each(|offset| {
                let count = (length - offset).min(ZEROS.len() as u64) as usize;
                self.shared.write_all_at(&ZEROS[..count], offset)
            }),
            Ok(()) => Ok(()),
        }
    }

    fn geometry(&self) -> Geometry {
        Geometry::for_size(self.size).with_disks(self.disks)
    }

    /// Whether the file is a whole zone of this layout and of the configured size and disks.
    pub fn is_zone(&self) -> bool {
        let is_whole = self.shared.metadata().is_ok_and(|file| {
            file.len().min(file.blocks() * SECTOR) >= self.geometry().bytes() as u64
        });
        let fits = |header: &Header| {
            header.is_formatted()
                && header.size.get() == self.size
                && header.settings.further_disks.get() == self.disks as u64 - 1
                && header.settings.disk_list.get() == self.disk_list
        };
        is_whole && self.copy_without_nodes().is_ok_and(|zone| fits(zone.memory.header()))
    }

    pub fn copy(&self) -> io::Result<Zone> {
        self.copy_up_to(self.geometry().bytes())
    }

    pub fn copy_without_nodes(&self) -> io::Result<Zone> {
        self.copy_up_to(self.geometry().nodes_at())
    }

    fn copy_up_to(&self, length: usize) -> io::Result<Zone> {
        let zone = Zone::alone(Mapping::copy_of(&self.shared, self.geometry(), length)?);
        zone.abandon_locks();
        Ok(zone)
    }

    fn write(&self, offset: usize, word: &[u8]) -> io::Result<()> {
        self.shared.write_all_at(word, offset as u64)
    }

    /// Puts the zone back into service after a time in which anything may have happened to its files.
    pub fn reopen(&self) -> io::Result<()> {
        let zone = self.copy_up_to(size_of::<Header>())?;
        let header = zone.memory.header();
        if header.loading() == Loading::Done {
            self.write(offset_of!(Header, loading), &(Loading::Unconfirmed as u32).to_ne_bytes())?;
        }
        self.write(offset_of!(Header, starts), &header.starts.get().wrapping_add(1).to_ne_bytes())?;
        // Whoever was counting that has gone, or will count it again.
        self.set_inherited(&vec![0; self.disks])?;
        set_disks_changed(&self.shared, false)?;
        self.set_service(Service::Open)
    }

    pub fn service(&self) -> Option<Service> {
        Preamble::read(&self.shared).map(|preamble| preamble.service)
    }

    pub fn set_limits(&self, limits: &[Limits]) -> io::Result<()> {
        self.write_each(offset_of!(DiskHead, ceiling), limits.iter().map(|it| it.ceiling))?;
        self.write_each(offset_of!(DiskHead, max_size), limits.iter().map(|it| it.max_size))?;
        let policy = limits.first().map_or(0, |first| first.policy as u64);
        self.write(offset_of!(Header, settings.policy), &policy.to_ne_bytes())
    }

    pub fn set_inherited(&self, bytes: &[u64]) -> io::Result<()> {
        self.write_each(offset_of!(DiskHead, inherited), bytes.iter().copied())
    }

    /// Sets one field of each disk.
    fn write_each(&self, field: usize, words: impl Iterator<Item = u64>) -> io::Result<()> {
        (0..self.disks)
            .zip(words)
            .try_for_each(|(disk, word)| self.write(disk_at(disk) + field, &word.to_ne_bytes()))
    }

    pub fn set_service(&self, service: Service) -> io::Result<()> {
        Preamble::set_service(&self.shared, service)
    }

    /// Says that the zone which this one replaces is out of service.
    pub fn confirm(&self) -> io::Result<()> {
        self.write(offset_of!(Header, provisional), &0_u32.to_ne_bytes())
    }

    /// Removes the file's name, unless that has come to mean another file.
    pub fn unlink(&self) {
        if is_at(&self.shared, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

pub(super) fn set_disks_changed(zone: &File, have_changed: bool) -> io::Result<()> {
    zone.write_all_at(
        &u64::from(have_changed).to_ne_bytes(),
        offset_of!(Header, settings.disks_changed) as u64,
    )
}

pub(super) fn disk_at(disk: usize) -> usize {
    size_of::<Header>() + disk * size_of::<DiskHead>()
}

/// Removes whatever has the name.
pub(super) fn vacate(path: &Path) -> Result<(), Error> {
    match fs::remove_file(path).or_else(|error| fs::remove_dir(path).map_err(|_| error)) {
        Err(source) if path.symlink_metadata().is_ok() => {
            Err(Error::Planted { path: path.into(), source })
        }
        _ => Ok(()),
    }
}

/// Opens the file at `path`, if only this user can have written it.
pub(super) fn open_own(path: &Path) -> Option<File> {
    let is_ours =
        |file: fs::Metadata| is_private(&file) && file.uid() == rustix::process::geteuid().as_raw();
    options().open(path).ok().filter(|file| file.metadata().is_ok_and(is_ours))
}

/// Whether nobody but its owner can have opened a file.
pub(super) fn is_private(file: &fs::Metadata) -> bool {
    file.is_file() && file.mode() & 0o077 == 0 && file.nlink() == 1
}

pub(super) fn options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
    options
}

pub(super) fn is_at(file: &File, path: &Path) -> bool {
    inode(path.symlink_metadata()).is_some_and(|named| Some(named) == inode(file.metadata()))
}

pub(super) fn is_same(one: &File, other: &File) -> bool {
    inode(one.metadata()) == inode(other.metadata())
}

fn inode(file: io::Result<fs::Metadata>) -> Option<(u64, u64)> {
    file.ok().map(|file| (file.dev(), file.ino()))
}
