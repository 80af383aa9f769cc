//! Writing one cache file. Everything here blocks, dropping a [`Writer`] included.

use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use cache_files::{Checksum, TempFile};
use cache_index::{Claim, Key, Waiters};
use cache_rules::Reason;
use rustix::fs::FallocateFlags;
use rustix::io::Errno;

use super::Draft;
use crate::read::CHECKED_FIRST;
use crate::storage::Storage;

/// What a file is written for.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub storage: &'static Storage,
    pub name: Key,
    pub claim: Claim,
}

impl Target {
    /// Writes and publishes a response that is all in memory.
    pub fn write_whole(self, draft: &Draft, pieces: &[Bytes]) -> Result<Waiters, Reason> {
        let mut sum = Checksum::default();
        pieces.iter().for_each(|piece| sum.update(piece));
        let (temp, file) = self.create(None)?;
        let written =
            draft.encode(Some(sum.body())).and_then(|prefix| write_all(&file, &prefix, pieces));
        written.map_err(|error| self.storage.failed("write()", temp.path(), &error))?;
        let len = draft.body_start + sum.body().len;
        Ok(self.storage.publish(temp, &self.name, self.claim, len)?.1)
    }

    fn create(self, directory: Option<&Path>) -> Result<(TempFile, File), Reason> {
        let number = self.claim.number().into();
        let path = match directory {
            Some(directory) => directory.join(cache_files::temp_name(&self.name, number)),
            None => self.storage.directory.temp_path(&self.name, number),
        };
        TempFile::create(path.clone()).map_err(|error| self.storage.failed("open()", &path, &error))
    }
}

/// A file that others read while it grows.
pub(super) struct Writer {
    target: Target,
    temp: TempFile,
    pub file: Arc<File>,
    sum: Checksum,
}

impl Writer {
    /// Takes the disk space at once if `length` is known, so that a full disk shows before any
    /// client depends on the file.
    pub fn create(
        target: Target,
        directory: Option<&Path>,
        draft: &Draft,
        length: Option<u64>,
    ) -> Result<Self, Reason> {
        let (temp, file) = target.create(directory)?;
        let failed = |error| target.storage.failed("write()", temp.path(), &error);
        if let Some(length) = length {
            match rustix::fs::fallocate(
                &file,
                FallocateFlags::KEEP_SIZE,
                0,
                draft.body_start + length,
            ) {
                Ok(()) | Err(Errno::OPNOTSUPP | Errno::NOSYS | Errno::INTR) => {}
                Err(errno) => return Err(failed(errno.into())),
            }
        }
        draft.encode(None).and_then(|prefix| write_all(&file, &prefix, &[])).map_err(failed)?;
        Ok(Self { target, temp, file: Arc::new(file), sum: Checksum::default() })
    }

    pub fn append(&mut self, pieces: &[Bytes]) -> Result<(), Reason> {
        write_all(&self.file, &[], pieces).map_err(|error| self.failed(&error))?;
        pieces.iter().for_each(|piece| self.sum.update(piece));
        Ok(())
    }

    /// Marks the file as whole, which those who are reading it go by.
    pub fn seal(&self, draft: &Draft) -> Result<(), Reason> {
        let sealed = draft
            .encode(Some(self.sum.body()))
            .and_then(|prefix| self.file.write_all_at(&prefix, 0));
        sealed.map_err(|error| self.failed(&error))
    }

    pub fn publish(self, draft: &Draft) -> Result<Waiters, Reason> {
        let (Target { storage, name, claim }, len) = (self.target, self.sum.body().len);
        let (entry, waiters) = storage.publish(self.temp, &name, claim, draft.body_start + len)?;
        // Reading back what was summed a moment ago is worth it only while it is cheap.
        if let Some(entry) = entry.filter(|_| len > CHECKED_FIRST) {
            storage.zone.mark_verified(entry);
        }
        Ok(waiters)
    }

    fn failed(&self, error: &io::Error) -> Reason {
        self.target.storage.failed("write()", self.temp.path(), error)
    }
}

fn write_all(mut file: &File, prefix: &[u8], pieces: &[Bytes]) -> io::Result<()> {
    let parts = std::iter::once(prefix).chain(pieces.iter().map(|piece| &piece[..]));
    let mut slices: Vec<_> = parts.filter(|part| !part.is_empty()).map(IoSlice::new).collect();
    let mut slices = slices.as_mut_slice();
    while !slices.is_empty() {
        match file.write_vectored(slices) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => IoSlice::advance_slices(&mut slices, count),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
