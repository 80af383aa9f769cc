//! Files in memory that have no name.

use std::fs::File;
use std::io;

use rustix::fs::{MemfdFlags, SealFlags};

/// `label` only shows in `/proc`. Where `memfd_create` is refused, it is a deleted file in `/dev/shm`.
pub fn memory_file(label: &str) -> io::Result<File> {
    anonymous_file(label).or_else(|_| Ok(tempfile::NamedTempFile::new_in("/dev/shm")?.into_file()))
}

pub(crate) fn anonymous_file(label: &str) -> io::Result<File> {
    Ok(rustix::fs::memfd_create(label, MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?.into())
}

/// Forbids a change of size, and whatever `more` names. Seals only guard against a child that has
/// gone wrong, so a file that cannot have them is used without.
pub fn seal(file: &File, more: SealFlags) {
    let size = SealFlags::SHRINK | SealFlags::GROW;
    let _ = rustix::fs::fcntl_add_seals(file, size | more | SealFlags::SEAL);
}
