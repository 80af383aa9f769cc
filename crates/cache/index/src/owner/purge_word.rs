//! One purge word for a cache directory, whichever zones serve it.
//!
//! It is the word in the preamble of the directory's first zone. When that zone is replaced, its
//! file stays under another name and is cut down to a page. So the old workers, even of another
//! version, and the new ones read and raise the same word.

use std::cell::Cell;
use std::fs::{self, File};
use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};

use super::file::{self, ZoneFile};
use super::{Owner, names};
use crate::memory::{Preamble, Presence, Service};

const KEPT_BYTES: u64 = 4096;

/// The file of a replaced zone, kept for its purge word.
#[derive(Debug)]
pub(super) struct WordFile {
    path: PathBuf,
    file: File,
    is_trimmed: Cell<bool>,
}

impl WordFile {
    pub fn new(directory: &Path, file: File) -> WordFile {
        WordFile { path: names::purge_word(directory), file, is_trimmed: Cell::new(false) }
    }

    /// The one that a dead master has left.
    pub fn find(directory: &Path) -> Option<WordFile> {
        let file = file::open_own(&names::purge_word(directory))?;
        Preamble::read(&file)?;
        Preamble::set_service(&file, Service::Retired).ok()?;
        Some(WordFile::new(directory, file))
    }

    /// Keeps the word of a retired zone, and frees the zone's name.
    pub fn keep(directory: &Path, zone: ZoneFile) -> WordFile {
        let path = names::purge_word(directory);
        if file::is_at(&zone.shared, &zone.path)
            && let Err(error) = fs::rename(&zone.path, &path)
        {
            tracing::warn!(
                "cannot create {path:?} ({error}); \"purge\" will take a moment to reach the workers"
            );
            zone.unlink();
        }
        WordFile::new(directory, zone.shared)
    }

    pub fn unlink(&self) {
        if file::is_at(&self.file, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl Owner {
    /// What children give to `Zone::share_purges`, unless the zone's own word is the directory's.
    pub fn purge_word(&self) -> Option<BorrowedFd<'_>> {
        self.word.as_ref().map(|word| word.file.as_fd())
    }

    /// Gives back the memory of the first zone once its last user has gone. False until then.
    pub fn trim(&self) -> bool {
        let Some(word) = self.word.as_ref().filter(|word| !word.is_trimmed.get()) else {
            return true;
        };
        if !Presence::anyone_uses(&word.file) {
            // If this fails, the memory comes back when the server stops.
            let _ = word.file.set_len(KEPT_BYTES);
            word.is_trimmed.set(true);
        }
        word.is_trimmed.get()
    }
}
