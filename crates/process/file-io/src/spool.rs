//! Temporary files for bodies that do not fit in memory.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::{FileSlice, SharedFile, offload};

/// A file with no name, on the file system of `directory`. It blocks.
pub fn create_unnamed(directory: &Path) -> io::Result<File> {
    // The first way needs `O_TMPFILE`, and knows only some of the ways in which that is refused.
    tempfile::tempfile_in(directory)
        .or_else(|_| Ok(tempfile::NamedTempFile::new_in(directory)?.into_file()))
}

/// An append-only file, usually with no name, so that no crash can leave it behind.
#[derive(Debug)]
pub struct Spool {
    file: SharedFile,
    len: u64,
}

impl Spool {
    pub async fn create(directory: &Path) -> io::Result<Self> {
        let directory = directory.to_owned();
        let file = offload(move || create_unnamed(&directory)).await?;
        Ok(Self { file: SharedFile::new(file), len: 0 })
    }

    /// A spool that others can open by its path. Removing it is up to the caller.
    pub async fn create_named(directory: &Path) -> io::Result<(Self, PathBuf)> {
        let directory = directory.to_owned();
        let create = move || {
            io::Result::Ok(tempfile::Builder::new().prefix("body-").tempfile_in(directory)?.keep()?)
        };
        let (file, path) = offload(create).await?;
        Ok((Self { file: SharedFile::new(file), len: 0 }, path))
    }

    /// Writes `data` at the end and returns where it lies. After an error the spool is unchanged.
    pub async fn append(&mut self, data: Bytes) -> io::Result<FileSlice> {
        let (file, offset, len) = (self.file.handle().clone(), self.len, data.len() as u64);
        offload(move || file.write_all_at(&data, offset)).await?;
        self.len += len;
        Ok(self.file.slice(offset, len))
    }

    /// All that was written so far.
    pub fn contents(&self) -> FileSlice {
        self.file.slice(0, self.len)
    }
}
