//! The open cache directory, from which a file is two or three cached steps away.

use std::cell::RefCell;
use std::fs::File;
use std::os::fd::OwnedFd;
use std::time::Duration;

use cache_files::Directory;
use cache_index::{Key, Time};
use rustix::fs::{CWD, Mode, OFlags, ResolveFlags, openat2};
use rustix::io::Errno;

/// Nothing here blocks. Any failure only means that the caller must ask the pool.
#[derive(Default)]
pub(crate) struct Root(RefCell<Option<(OwnedFd, Time)>>);

impl Root {
    /// The directory is opened anew this often, as it may have been moved or made again.
    pub const KEPT: Duration = Duration::from_millis(100);

    pub fn open(&self, directory: &Directory, name: &Key, now: Time) -> Option<File> {
        host::may_be_cached().then_some(())?;
        // Recording the access would be a write. Only a file's owner may skip it.
        let open = |flags| self.resolve(directory, name, OFlags::NONBLOCK | flags, now);
        match open(OFlags::NOATIME) {
            Err(Errno::PERM) => open(OFlags::empty()),
            opened => opened,
        }
        .ok()
        .map(File::from)
    }

    pub fn has(&self, directory: &Directory, name: &Key, now: Time) -> bool {
        // Asked for a directory, the kernel finds the file and refuses, which leaves nothing to close.
        matches!(
            self.resolve(directory, name, OFlags::PATH | OFlags::DIRECTORY, now),
            Err(Errno::NOTDIR)
        )
    }

    fn resolve(
        &self,
        directory: &Directory,
        name: &Key,
        flags: OFlags,
        now: Time,
    ) -> Result<OwnedFd, Errno> {
        let (mode, cached) = (Mode::empty(), ResolveFlags::CACHED);
        let mut root = self.0.borrow_mut();
        if root.as_ref().is_none_or(|(_, opened)| now.since(*opened) >= Self::KEPT) {
            let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
            *root = openat2(CWD, directory.root(), flags, mode, cached).ok().map(|fd| (fd, now));
        }
        let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let (root, _) = root.as_ref().ok_or(Errno::AGAIN)?;
        openat2(root, directory.relative(name).as_c_str(), flags, mode, cached)
    }
}
