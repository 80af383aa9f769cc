//! The open cache directory, from which a file is two or three cached steps away.

use std::cell::RefCell;
use std::fs::File;
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::fs::{CWD, Mode, OFlags, ResolveFlags, openat2};
use store::Directory;
use zone::{Key, Time};

/// The directory is opened anew this often, as it may have been moved or made again.
const KEPT: Duration = Duration::from_millis(100);

/// Nothing here blocks. Any failure only means that the caller must ask the pool.
#[derive(Default)]
pub(crate) struct Root(RefCell<Option<(OwnedFd, Time)>>);

impl Root {
    pub fn open(&self, directory: &Directory, name: &Key, now: Time) -> Option<File> {
        // Recording the access would be a write. Only a file's owner may skip it.
        let open = |flags| self.resolve(directory, name, OFlags::NONBLOCK | flags, now);
        open(OFlags::NOATIME).or_else(|| open(OFlags::empty())).map(File::from)
    }

    pub fn has(&self, directory: &Directory, name: &Key, now: Time) -> bool {
        self.resolve(directory, name, OFlags::PATH, now).is_some()
    }

    fn resolve(
        &self,
        directory: &Directory,
        name: &Key,
        flags: OFlags,
        now: Time,
    ) -> Option<OwnedFd> {
        let (mode, cached) = (Mode::empty(), ResolveFlags::CACHED);
        let mut root = self.0.borrow_mut();
        if root.as_ref().is_none_or(|(_, opened)| now.since(*opened) >= KEPT) {
            let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
            *root = openat2(CWD, directory.root(), flags, mode, cached).ok().map(|fd| (fd, now));
        }
        let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        openat2(&root.as_ref()?.0, directory.relative(name).as_c_str(), flags, mode, cached).ok()
    }
}
