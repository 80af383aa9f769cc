//! Changing a published file without moving its body.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use rustix::fs::{Mode, OFlags};

use crate::header::VALID_SEC;

/// Writes the result of [`Prefix::encode_in_place`](crate::Prefix::encode_in_place) over the start of
/// `path`. Returns false, and writes nothing, if `path` no longer names the file open as `original`.
pub fn overwrite_prefix(path: &Path, original: &File, prefix: &[u8]) -> io::Result<bool> {
    let file = match rustix::fs::open(
        path,
        OFlags::RDWR | OFlags::NOFOLLOW | OFlags::CLOEXEC,
        Mode::empty(),
    ) {
        Ok(fd) => File::from(fd),
        Err(rustix::io::Errno::NOENT) => return Ok(false),
        Err(errno) => return Err(errno.into()),
    };
    if !is_same(&file.metadata()?, &original.metadata()?) {
        return Ok(false);
    }
    host::access_disk(host::Access::Write)?;
    file.write_all_at(prefix, 0)?;
    Ok(true)
}

/// Whether `path` has come to name another file than the open `file`.
pub fn is_replaced(file: &File, path: &Path) -> bool {
    matches!((file.metadata(), path.symlink_metadata()), (Ok(a), Ok(b)) if !is_same(&a, &b))
}

fn is_same(a: &Metadata, b: &Metadata) -> bool {
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

/// Makes `valid_sec` the last second in which an entry is fresh, unless that is earlier already.
/// The file is open for reading and writing.
pub fn expire(file: &File, valid_sec: i64) -> io::Result<()> {
    host::access_disk(host::Access::Write)?;
    let mut stored = [0; 8];
    file.read_exact_at(&mut stored, VALID_SEC as u64)?;
    if i64::from_le_bytes(stored) <= valid_sec {
        return Ok(());
    }
    file.write_all_at(&valid_sec.to_le_bytes(), VALID_SEC as u64)
}
