use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use socket2::SockAddr;

/// Where the master with this pid file listens.
pub fn socket_path(pid_file: &Path) -> PathBuf {
    crate::pid_file::with_suffix(pid_file, ".sock")
}

/// A socket address holds 107 bytes, so a longer path is reached through its open directory.
pub(super) fn with_address<T>(
    path: &Path,
    action: impl FnOnce(&SockAddr) -> io::Result<T>,
) -> io::Result<T> {
    match (SockAddr::unix(path), path.parent().zip(path.file_name())) {
        (Err(_), Some((directory, name))) => {
            let directory = rustix::fs::open(
                directory,
                OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC,
                Mode::empty(),
            )?;
            action(&SockAddr::unix(
                Path::new(&format!("/proc/self/fd/{}", directory.as_raw_fd())).join(name),
            )?)
        }
        (address, _) => action(&address?),
    }
}
