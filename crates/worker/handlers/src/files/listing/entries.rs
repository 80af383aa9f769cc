//! What a directory holds. Reading it blocks.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Directory,
    File,
    Other,
}

pub struct Entry {
    pub name: Vec<u8>,
    pub kind: Kind,
    pub size: u64,
    pub modified: i64,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Directory => "directory",
            Self::File => "file",
            Self::Other => "other",
        }
    }
}

/// Directories first, then by name. A link stands for its target, if it has one.
pub fn read(directory: &Path) -> io::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for found in fs::read_dir(directory)? {
        let found = found?;
        let name = found.file_name().into_vec();
        if name.starts_with(b".") {
            continue;
        }
        let metadata = fs::metadata(found.path()).or_else(|error| match error.kind() {
            ErrorKind::PermissionDenied => Err(error),
            _ => found.metadata(),
        });
        let metadata = match metadata {
            Ok(metadata) => metadata,
            // It has just been deleted, or could not be served anyway.
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied) =>
            {
                continue;
            }
            Err(error) => return Err(error),
        };
        let kind = match metadata.file_type() {
            it if it.is_dir() => Kind::Directory,
            it if it.is_file() => Kind::File,
            _ => Kind::Other,
        };
        entries.push(Entry { name, kind, size: metadata.len(), modified: metadata.mtime() });
    }
    let is_later = |entry: &Entry| entry.kind != Kind::Directory;
    entries.sort_unstable_by(|a, b| (is_later(a), &a.name).cmp(&(is_later(b), &b.name)));
    Ok(entries)
}
