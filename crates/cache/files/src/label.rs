//! The label on each disk of a zone that has several. It tells the disk from an empty mount point,
//! and says which disks have heard of every change. `docs/formats.md` has the layout.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fs::{AtFlags, Mode, OFlags};
use xxhash_rust::xxh3::xxh3_64;

pub const LABEL_NAME: &str = ".disk";
const NEXT_NAME: &str = ".disk.new";
const LONGEST: u64 = 4096;

/// Names and paths are kept as hashes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Label {
    /// Greater in a later label.
    pub term: u64,
    pub zone: u64,
    /// The path that it was written under.
    pub own: u64,
    pub disks: Vec<Listing>,
}

/// One disk of the zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Listing {
    pub path: u64,
    /// Tells it from another that has been mounted in the same place.
    pub serial: u64,
    pub is_up: bool,
}

pub(crate) fn name_of(path: &Path) -> u64 {
    xxh3_64(path.as_os_str().as_bytes())
}

pub fn open_directory(path: &Path) -> io::Result<File> {
    Ok(rustix::fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?.into())
}

pub fn is_labelled(directory: &Path) -> bool {
    directory.join(LABEL_NAME).symlink_metadata().is_ok()
}

impl Label {
    pub fn encode(&self) -> String {
        let mut line = format!("disk 1 {} {:016x} {:016x}", self.term, self.zone, self.own);
        for Listing { path, serial, is_up } in &self.disks {
            line += &format!(" {}{path:016x}:{serial:016x}", if *is_up { '+' } else { '-' });
        }
        format!("{:08x} {line}\n", crc32fast::hash(line.as_bytes()))
    }

    pub fn parse(bytes: &[u8]) -> Option<Label> {
        let hex = |word| u64::from_str_radix(word, 16).ok();
        let (crc, line) = str::from_utf8(bytes).ok()?.trim_end().split_once(' ')?;
        (hex(crc)? == crc32fast::hash(line.as_bytes()).into()).then_some(())?;
        let mut words = line.strip_prefix("disk 1 ")?.split(' ');
        let (term, zone, own) =
            (words.next()?.parse().ok()?, hex(words.next()?)?, hex(words.next()?)?);
        let disks = words.map(|word| {
            let (path, serial) = word.get(1..)?.split_once(':')?;
            Some(Listing { path: hex(path)?, serial: hex(serial)?, is_up: word.starts_with('+') })
        });
        Some(Label { term, zone, own, disks: disks.collect::<Option<_>>()? })
    }

    pub(crate) fn listing(&self, path: u64) -> Option<Listing> {
        self.disks.iter().copied().find(|disk| disk.path == path)
    }

    /// That of the disk which it is on.
    pub fn serial(&self) -> Option<u64> {
        self.listing(self.own).map(|own| own.serial)
    }

    /// `None` for one that is empty or damaged, or was written under another path.
    pub fn read(directory: &Path) -> io::Result<Option<Label>> {
        let mut bytes = Vec::new();
        crate::open_entry(&directory.join(LABEL_NAME))?.take(LONGEST).read_to_end(&mut bytes)?;
        Ok(Label::parse(&bytes).filter(|label| label.own == name_of(directory)))
    }

    /// Only in place of another, unless the disk `is_new`. Root writes here too, so no link is followed.
    pub(crate) fn write(&self, directory: &Path, is_new: bool) -> io::Result<()> {
        let directory = open_directory(directory)?;
        if !is_new {
            rustix::fs::statat(&directory, LABEL_NAME, AtFlags::SYMLINK_NOFOLLOW)?;
        }
        let _ = rustix::fs::unlinkat(&directory, NEXT_NAME, AtFlags::empty());
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let mut file = File::from(rustix::fs::openat(&directory, NEXT_NAME, flags, Mode::RUSR)?);
        // The master and the manager may be different users. Not every file system has modes.
        let _ = rustix::fs::fchmod(&file, Mode::from_raw_mode(0o644));
        file.write_all(self.encode().as_bytes())?;
        file.sync_data()?;
        rustix::fs::renameat(&directory, NEXT_NAME, &directory, LABEL_NAME)?;
        // Nor can every one sync a directory.
        let _ = directory.sync_all();
        Ok(())
    }
}
