//! Hearing from the kernel of files that leave a cache directory.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use crate::name::is_level;
use crate::{Directory, Hash, Name};

/// `levels=1:2` takes 4,113 watches, and all of a user's programs may have as few as 8,192.
const MOST_LEVEL_DIGITS: u8 = 3;
/// ext4, XFS, Btrfs, tmpfs, F2FS, ZFS and overlayfs: no other machine deletes their files.
const LOCAL: [u32; 7] =
    [0xef53, 0x5846_5342, 0x9123_683e, 0x0102_1994, 0xf2f5_2010, 0x2fc1_2fc1, 0x794c_7630];
/// How long one call may spend on adding directories.
const BUDGET: Duration = Duration::from_millis(5);

/// What can be said of the departures that have been reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    /// Some directories are not watched yet.
    Partial,
    /// None will be missed from now on.
    Begun,
    /// None was missed since the last call.
    Unbroken,
}

pub struct Watch {
    inotify: OwnedFd,
    root: PathBuf,
    root_identity: (u64, u64),
    /// The directories that hold directories, by their watch.
    parents: HashMap<i32, Place>,
    unwatched: Vec<Place>,
}

struct Place {
    path: PathBuf,
    levels_below: usize,
}

impl Watch {
    pub fn new(directory: &Directory) -> io::Result<Watch> {
        if directory.widths().sum::<u8>() > MOST_LEVEL_DIGITS {
            return Err(io::Error::other("its levels make too many directories"));
        }
        let root = directory.root().to_owned();
        Ok(Watch {
            inotify: inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?,
            root_identity: identity(&root)?,
            parents: HashMap::new(),
            // The dot lets the root, and only the root, be a symbolic link.
            unwatched: vec![Place {
                path: root.join("."),
                levels_below: directory.widths().count(),
            }],
            root,
        })
    }

    /// Reports each entry whose file has lost its name, whoever took it. An error ends the watch.
    pub fn catch_up(&mut self, gone: impl FnMut(&Hash) -> io::Result<()>) -> io::Result<Coverage> {
        if identity(&self.root)? != self.root_identity {
            return Err(io::Error::other("it was replaced"));
        }
        self.read_events(gone)?;
        if self.unwatched.is_empty() {
            return Ok(Coverage::Unbroken);
        }
        let began = host::now();
        while let Some(place) = self.unwatched.pop() {
            let is_root = place.path == self.root;
            match self.add(place) {
                Err(error) if error.kind() == ErrorKind::NotFound && !is_root => {}
                added => added?,
            }
            if host::since(began) > BUDGET {
                break;
            }
        }
        Ok(if self.unwatched.is_empty() { Coverage::Begun } else { Coverage::Partial })
    }

    fn add(&mut self, place: Place) -> io::Result<()> {
        if !is_local(&place.path)? {
            return Err(io::Error::other("its file system may be changed from elsewhere"));
        }
        let news = match place.levels_below {
            0 => WatchFlags::DELETE,
            _ => WatchFlags::CREATE | WatchFlags::MOVED_TO,
        };
        let flags = news | WatchFlags::MOVED_FROM | WatchFlags::ONLYDIR | WatchFlags::DONT_FOLLOW;
        let watch = inotify::add_watch(&self.inotify, &place.path, flags)?;
        if place.levels_below > 0 {
            // Listed only now, so that a directory made meanwhile is either listed or announced.
            for entry in std::fs::read_dir(&place.path)? {
                self.unwatched.extend(place.below(entry?.file_name().as_bytes()));
            }
            self.parents.insert(watch, place);
        }
        Ok(())
    }

    fn read_events(&mut self, mut gone: impl FnMut(&Hash) -> io::Result<()>) -> io::Result<()> {
        /// A new inotify numbers its watches from one.
        const ROOT: i32 = 1;

        let mut buffer = [MaybeUninit::uninit(); 16 << 10];
        let mut events = inotify::Reader::new(&self.inotify, &mut buffer);
        loop {
            let event = match events.next() {
                Err(Errno::AGAIN) => return Ok(()),
                event => event?,
            };
            let (kind, name) = (event.events(), event.file_name().unwrap_or_default().to_bytes());
            if kind.contains(ReadFlags::QUEUE_OVERFLOW) {
                return Err(io::Error::other("it changed too fast"));
            } else if kind.contains(ReadFlags::IGNORED) {
                if event.wd() == ROOT {
                    return Err(io::Error::other("it was removed"));
                }
                self.parents.remove(&event.wd());
            } else if let Some(parent) = self.parents.get(&event.wd()) {
                if kind.contains(ReadFlags::MOVED_FROM) && is_level(name) {
                    return Err(io::Error::other("a part of it was moved"));
                }
                self.unwatched.extend(parent.below(name));
            } else if let Some(Name { hash, temp: None }) = Name::parse(name) {
                gone(&hash)?;
            }
        }
    }
}

/// Readable when there is something to catch up on.
impl AsFd for Watch {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.inotify.as_fd()
    }
}

impl Place {
    fn below(&self, name: &[u8]) -> Option<Place> {
        is_level(name).then(|| Place {
            path: self.path.join(OsStr::from_bytes(name)),
            levels_below: self.levels_below - 1,
        })
    }
}

/// Whether the file system of `path` is all in this machine's kernel.
pub fn is_local(path: &Path) -> io::Result<bool> {
    Ok(LOCAL.contains(&(rustix::fs::statfs(path)?.f_type as u32)))
}

fn identity(path: &Path) -> io::Result<(u64, u64)> {
    path.metadata().map(|directory| (directory.dev(), directory.ino()))
}
