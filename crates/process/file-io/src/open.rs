//! Resolving paths.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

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

/// `path` with its symbolic links resolved.
pub async fn real_path(path: &Path) -> io::Result<PathBuf> {
    if let Some(real) = try_real_path(path) {
        return real;
    }
    let path = path.to_owned();
    offload(move || path.canonicalize()).await
}

/// As [`real_path`], or `None` if that takes a trip to the pool.
pub fn try_real_path(path: &Path) -> Option<io::Result<PathBuf>> {
    let file = match open_cached(path, OFlags::PATH | OFlags::CLOEXEC)? {
        Ok(file) => file,
        Err(error) => return Some(Err(error)),
    };
    let real = std::fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd())).ok()?;
    (real.is_absolute() && !real.as_os_str().as_bytes().ends_with(b" (deleted)"))
        .then_some(Ok(real))
}

/// `None` if it takes a trip to the pool.
fn open_cached(path: &Path, flags: OFlags) -> Option<io::Result<File>> {
    host::may_be_cached().then_some(())?;
    match rustix::fs::openat2(CWD, path, flags, Mode::empty(), ResolveFlags::CACHED) {
        Ok(fd) => Some(Ok(fd.into())),
        Err(error @ (Errno::NOENT | Errno::NOTDIR)) => Some(Err(error.into())),
        // Kernels before 5.12 and seccomp filters refuse with all sorts of errors.
        Err(_) => None,
    }
}
