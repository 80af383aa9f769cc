//! A file being written, and its publication by rename.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use host::Access;

use crate::Name;

/// The name of a temporary file. Dropping it unpublished removes the file, and so blocks.
#[derive(Debug)]
pub struct TempFile {
    path: PathBuf,
    published: bool,
}

impl TempFile {
    /// Creates the file for reading and writing, and any directory above it that is missing.
    /// `path` ends in a [`temp_name`](crate::temp_name). An existing file is an `AlreadyExists` error.
    pub fn create(path: PathBuf) -> io::Result<(TempFile, File)> {
        host::access_disk(Access::Write)?;
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true).mode(0o600);
        let file = with_parents(&path, || options.open(&path))?;
        Ok((TempFile { path, published: false }, file))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Gives the file the name `target`, replacing any entry there in one step.
    ///
    /// From another file system it is first copied, under the same temporary name, beside `target`.
    /// The copy is then returned, as the descriptor from `create` is not the published file.
    pub fn publish(mut self, target: &Path) -> io::Result<Option<File>> {
        host::access_disk(Access::Rename)?;
        match with_parents(target, || fs::rename(&self.path, target)) {
            Ok(()) => {
                self.published = true;
                Ok(None)
            }
            Err(error) if error.kind() == ErrorKind::CrossesDevices => {
                self.copy_to(target, error).map(Some)
            }
            Err(error) => Err(error),
        }
    }

    fn copy_to(&self, target: &Path, cause: io::Error) -> io::Result<File> {
        let name =
            self.path.file_name().filter(|name| Name::parse(name.as_encoded_bytes()).is_some());
        let (mut beside, mut copy) = TempFile::create(target.with_file_name(name.ok_or(cause)?))?;
        io::copy(&mut File::open(&self.path)?, &mut copy)?;
        fs::rename(&beside.path, target)?;
        beside.published = true;
        Ok(copy)
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if !self.published {
            // The loader removes what cannot be removed now.
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Makes the directories only when they turn out to be missing: they nearly always exist.
fn with_parents<T>(path: &Path, attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    // Another process may prune a directory between its creation and its first file.
    const TRIES: u32 = 8;

    let is_missing = |error: &io::Error| error.kind() == ErrorKind::NotFound;
    let mut outcome = attempt();
    for _ in 0..TRIES {
        let (true, Some(parent)) = (outcome.as_ref().is_err_and(is_missing), path.parent()) else {
            break;
        };
        outcome = match DirBuilder::new().recursive(true).mode(0o700).create(parent) {
            // That is also what it reports of a directory that was pruned as it looked.
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => attempt(),
        };
    }
    outcome
}
