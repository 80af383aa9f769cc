//! Writing one cache file. Everything here blocks, dropping a [`Writer`] included.

use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use cache_files::{Checksum, TempFile};
use cache_index::{Entry, Time, Waiters};
use cache_rules::Reason;
use rustix::fs::FallocateFlags;
use rustix::io::Errno;

use super::Draft;
use crate::read::CHECKED_FIRST;
use crate::store::{Placement, Unpublished};

/// Writes and publishes a response that is all in memory.
pub(super) fn write_whole(
    place: Placement,
    draft: &Draft,
    pieces: &[Bytes],
) -> Result<Waiters, Unpublished> {
    let mut sum = Checksum::default();
    pieces.iter().for_each(|piece| sum.update(piece));
    let (temp, file) = create(place, None)?;
    let written =
        draft.encode(Some(sum.body())).and_then(|prefix| write_all(&file, &prefix, pieces));
    written.map_err(|error| place.failed("write()", temp.path(), &error))?;
    // Once published it may be evicted, and would then take room unseen.
    drop(file);
    place.begin(draft.publication)?;
    Ok(rename(place, temp, draft.body_start + sum.body().len)?.1)
}

fn create(place: Placement, directory: Option<&Path>) -> Result<(TempFile, File), Reason> {
    place.confirm()?;
    let number = place.claim.number().into();
    let path = match directory {
        Some(directory) => directory.join(cache_files::temp_name(&place.name, number)),
        None => place.directory().temp_path(&place.name, number),
    };
    TempFile::create(path.clone()).map_err(|error| place.failed("open()", &path, &error))
}

/// Renames a finished file of `len` bytes into place, and ends its claim.
fn rename(place: Placement, temp: TempFile, len: u64) -> Result<(Option<Entry>, Waiters), Reason> {
    let Placement { storage, name, claim, .. } = place;
    let path = place.directory().path(&name);
    place.vacate_others()?;
    temp.publish(&path).map_err(|error| place.failed("rename() to", &path, &error))?;
    Ok(storage.zone.publish(claim, len, Time::now()))
}

/// A file that others read while it grows.
pub(super) struct Writer {
    place: Placement,
    temp: TempFile,
    pub file: Arc<File>,
    sum: Checksum,
}

impl Writer {
    /// Takes the disk space at once if `length` is known, so that a full disk shows before any
    /// client depends on the file.
    pub fn create(
        place: Placement,
        directory: Option<&Path>,
        draft: &Draft,
        length: Option<u64>,
    ) -> Result<Self, Reason> {
        let (temp, file) = create(place, directory)?;
        let failed = |error| place.failed("write()", temp.path(), &error);
        if let Some(length) = length {
            let size = draft.body_start + length;
            // Any other error is a refusal of the call, or will show in the first write.
            if let Err(errno @ (Errno::NOSPC | Errno::DQUOT | Errno::FBIG)) =
                rustix::fs::fallocate(&file, FallocateFlags::KEEP_SIZE, 0, size)
            {
                return Err(failed(errno.into()));
            }
        }
        draft.encode(None).and_then(|prefix| write_all(&file, &prefix, &[])).map_err(failed)?;
        Ok(Self { place, temp, file: Arc::new(file), sum: Checksum::default() })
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

    /// Comes after [`Placement::begin`].
    pub fn publish(self, draft: &Draft) -> Result<Waiters, Reason> {
        let Self { place, temp, file, sum } = self;
        let len = sum.body().len;
        drop(file);
        let (entry, waiters) = rename(place, temp, draft.body_start + len)?;
        // Reading back what was summed a moment ago is worth it only while it is cheap.
        if let Some(entry) = entry.filter(|_| len > CHECKED_FIRST) {
            place.storage.zone.mark_verified(entry);
        }
        Ok(waiters)
    }

    fn failed(&self, error: &io::Error) -> Reason {
        self.place.failed("write()", self.temp.path(), error)
    }
}

fn write_all(mut file: &File, prefix: &[u8], pieces: &[Bytes]) -> io::Result<()> {
    host::access_disk(host::Access::Write)?;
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
