//! A file that gets its name only when it is whole. All but dropping it blocks.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use rustix::fs::{AtFlags, CWD, linkat};
use tempfile::{Builder, NamedTempFile};

pub(super) struct FileCopy {
    pub target: PathBuf,
    temp_path: &'static Path,
    mode: u32,
    modified: Option<i64>,
    file: Option<File>,
}

impl FileCopy {
    pub fn new(
        target: PathBuf,
        temp_path: &'static Path,
        mode: u32,
        modified: Option<i64>,
    ) -> Self {
        Self { target, temp_path, mode, modified, file: None }
    }

    pub fn append(&mut self, data: &[u8], is_last: bool) -> io::Result<()> {
        let mut file =
            self.file.take().map_or_else(|| file_io::create_unnamed(self.temp_path), Ok)?;
        file.write_all(data)?;
        if is_last {
            return self.publish(file);
        }
        self.file = Some(file);
        Ok(())
    }

    fn publish(&self, mut file: File) -> io::Result<()> {
        let directory = self.target.parent().ok_or(ErrorKind::IsADirectory)?;
        // Whoever may read the files may search their directories.
        make_directories(directory, self.mode | 0o700 | (self.mode & 0o444) >> 2)?;
        self.describe(&file)?;
        // A link cannot replace a file, so it gets a passing name first.
        let open = format!("/proc/self/fd/{}", file.as_raw_fd());
        let link = |name: &Path| Ok(linkat(CWD, &open, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        if let Ok(linked) = Builder::new().make_in(directory, link) {
            return Ok(linked.persist(&self.target)?);
        }
        // It is on another file system, or on one that cannot name an unnamed file.
        let mut beside = NamedTempFile::new_in(directory)?;
        file.rewind()?;
        io::copy(&mut file, beside.as_file_mut())?;
        self.describe(beside.as_file())?;
        beside.persist(&self.target)?;
        Ok(())
    }

    fn describe(&self, file: &File) -> io::Result<()> {
        if let Some(seconds) = self.modified.and_then(|time| u64::try_from(time).ok()) {
            file.set_modified(UNIX_EPOCH + Duration::from_secs(seconds))?;
        }
        file.set_permissions(Permissions::from_mode(self.mode))
    }
}

impl Drop for FileCopy {
    fn drop(&mut self) {
        if let Some(unfinished) = self.file.take() {
            file_io::in_background(|| drop(unfinished));
        }
    }
}

/// With exactly `mode`, whatever the umask.
fn make_directories(directory: &Path, mode: u32) -> io::Result<()> {
    let missing: Vec<_> = directory.ancestors().take_while(|it| !it.exists()).collect();
    for directory in missing.into_iter().rev() {
        match fs::create_dir(directory) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            made => {
                made.and_then(|()| fs::set_permissions(directory, Permissions::from_mode(mode)))?
            }
        }
    }
    Ok(())
}
