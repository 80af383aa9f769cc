//! Visiting the files of a cache directory.
//!
//! Every step is relative to an open directory and follows no symlink, so root can walk a tree that
//! another user may be changing. Only names that a cache could have made are entered or reported.

use std::ffi::{CStr, CString, OsStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

use rustix::fs::{AtFlags, Dir, FileType, Mode, OFlags};
use rustix::io::Errno;

use crate::directory::MAX_LEVELS;
use crate::name::is_level;
use crate::{Directory, Hash, Name, hex};

const DIRECTORY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

/// An iterator over a cache's regular files. It goes on after an error. A cache directory that does
/// not exist is empty.
pub struct Walk {
    directory: Directory,
    started: bool,
    open: Vec<(Dir, Arc<Parent>)>,
}

struct Parent {
    fd: OwnedFd,
    path: PathBuf,
    /// The names of the directories between the cache directory and its files.
    levels: Vec<CString>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Entry,
    /// An entry that is not where `levels` puts it, so no lookup will find it.
    Misplaced,
    /// A temporary file, with its number.
    Temp(u64),
}

/// A file of the cache. It may be gone by the time it is used: expect `NotFound`.
pub struct Found {
    pub hash: Hash,
    pub kind: Kind,
    parent: Arc<Parent>,
    name: CString,
}

#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub len: u64,
    /// The bytes that the file takes on its disk.
    pub on_disk: u64,
    /// When it was last written, in Unix time.
    pub modified: i64,
}

impl Directory {
    /// Visits the cache's files, in no particular order.
    pub fn walk(&self) -> Walk {
        Walk { directory: self.clone(), started: false, open: Vec::new() }
    }
}

impl Walk {
    fn enter(
        &mut self,
        opened: Result<OwnedFd, Errno>,
        path: PathBuf,
        levels: Vec<CString>,
    ) -> io::Result<()> {
        match opened.and_then(|fd| Ok((Dir::read_from(&fd)?, fd))) {
            Ok((entries, fd)) => self.open.push((entries, Arc::new(Parent { fd, path, levels }))),
            Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => {}
            Err(errno) => {
                return Err(io::Error::new(
                    errno.kind(),
                    format!("\"{}\": {errno}", path.display()),
                ));
            }
        }
        Ok(())
    }

    fn advance(&mut self) -> io::Result<Option<Found>> {
        if !std::mem::replace(&mut self.started, true) {
            let root = self.directory.root().to_owned();
            self.enter(rustix::fs::open(&root, DIRECTORY, Mode::empty()), root, Vec::new())?;
        }
        while let Some((entries, parent)) = self.open.last_mut() {
            let Some(entry) = entries.read().transpose()? else {
                self.open.pop();
                continue;
            };
            let name = entry.file_name();
            if is_level(name.to_bytes()) && parent.levels.len() < MAX_LEVELS {
                let opened = rustix::fs::openat(
                    &parent.fd,
                    name,
                    DIRECTORY | OFlags::NOFOLLOW,
                    Mode::empty(),
                );
                let (path, levels) =
                    (parent.path_of(name), [&parent.levels[..], &[name.to_owned()]].concat());
                self.enter(opened, path, levels)?;
            } else if let Some(Name { hash, temp }) = Name::parse(name.to_bytes())
                && parent.is_regular(name, entry.file_type())
            {
                let levels = parent.levels.iter().map(|level| level.to_bytes());
                let kind = match temp {
                    Some(number) => Kind::Temp(number),
                    None if self.directory.level_names(&hex(&hash)).eq(levels) => Kind::Entry,
                    None => Kind::Misplaced,
                };
                return Ok(Some(Found {
                    hash,
                    kind,
                    parent: parent.clone(),
                    name: name.to_owned(),
                }));
            }
        }
        Ok(None)
    }
}

impl Iterator for Walk {
    type Item = io::Result<Found>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}

impl Parent {
    fn path_of(&self, name: &CStr) -> PathBuf {
        self.path.join(OsStr::from_bytes(name.to_bytes()))
    }

    fn stat(&self, name: &CStr) -> Result<rustix::fs::Stat, Errno> {
        rustix::fs::statat(self.fd.as_fd(), name, AtFlags::SYMLINK_NOFOLLOW)
    }

    fn is_regular(&self, name: &CStr, listed: FileType) -> bool {
        match listed {
            FileType::Unknown => {
                self.stat(name).is_ok_and(|stat| FileType::from_raw_mode(stat.st_mode).is_file())
            }
            known => known.is_file(),
        }
    }
}

impl Found {
    pub fn path(&self) -> PathBuf {
        self.parent.path_of(&self.name)
    }

    pub fn stat(&self) -> io::Result<Stat> {
        let stat = self.parent.stat(&self.name)?;
        Ok(Stat {
            len: stat.st_size as u64,
            on_disk: stat.st_blocks as u64 * 512,
            modified: stat.st_mtime,
        })
    }

    pub fn open(&self) -> io::Result<File> {
        self.open_with(OFlags::RDONLY)
    }

    pub fn open_for_update(&self) -> io::Result<File> {
        self.open_with(OFlags::RDWR)
    }

    fn open_with(&self, access: OFlags) -> io::Result<File> {
        // NONBLOCK, in case the name has become a FIFO since it was listed.
        let flags = access | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let open = |flags| rustix::fs::openat(&self.parent.fd, &self.name, flags, Mode::empty());
        // A walk should not dirty every inode, but only a file's owner may ask for that.
        Ok(open(flags | OFlags::NOATIME).or_else(|_| open(flags))?.into())
    }

    pub fn remove(&self) -> io::Result<()> {
        Ok(rustix::fs::unlinkat(&self.parent.fd, &self.name, AtFlags::empty())?)
    }
}
