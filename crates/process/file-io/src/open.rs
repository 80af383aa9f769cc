//! Resolving paths.

use std::fs::{File, Metadata};
use std::io;
use std::path::Path;

use rustix::fs::{CWD, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;

use crate::offload;

/// `NONBLOCK` keeps a FIFO in a served directory from hanging the caller.
const READ: OFlags = OFlags::RDONLY.union(OFlags::CLOEXEC).union(OFlags::NONBLOCK);

/// Opens `path` for reading.
pub async fn open(path: &Path) -> io::Result<File> {
    if let Some(opened) = open_cached(path, READ) {
        return opened;
    }
    let path = path.to_owned();
    offload(move || Ok(rustix::fs::open(&path, READ, Mode::empty())?.into())).await
}

/// What `stat` says of `path`.
pub async fn metadata(path: &Path) -> io::Result<Metadata> {
    if let Some(opened) = open_cached(path, OFlags::PATH | OFlags::CLOEXEC) {
        return opened?.metadata();
    }
    let path = path.to_owned();
    offload(move || path.metadata()).await
}

/// `None` if it takes a trip to the pool.
fn open_cached(path: &Path, flags: OFlags) -> Option<io::Result<File>> {
    host::may_be_cached().then_some(())?;
    match rustix::fs::openat2(CWD, path, flags, Mode::empty(), ResolveFlags::CACHED) {
        Ok(fd) => Some(Ok(fd.into())),
        // All but the first come from kernels before 5.12 and from seccomp filters.
        Err(Errno::AGAIN | Errno::NOSYS | Errno::INVAL | Errno::PERM) => None,
        Err(error) => Some(Err(error.into())),
    }
}
