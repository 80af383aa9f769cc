//! The index as a clean stop leaves it in the cache directory. `docs/formats.md` has the layout.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt};

use rustix::fs::{AtFlags, Mode, OFlags, openat, renameat, unlinkat};
use xxhash_rust::xxh3::xxh3_64;

use super::{Spec, names};
use crate::memory::Geometry;
use crate::{DiskId, Key};

const NAME: &str = ".cache-master.index";
const PARTIAL_NAME: &str = ".cache-master.index.new";

const MAGIC: &[u8; 8] = b"CMSTINDX";
const VERSION: u32 = 1;
/// Adds the disks, and to each entry the one that it is on.
const WITH_DISKS: u32 = 2;
const HEAD_BYTES: usize = 32;
const ENTRY_BYTES: usize = 33;
const CHECKSUM_BYTES: usize = 8;
/// An index for a zone up to this many times the present one is still worth reading.
const LARGEST_SHRINK: u64 = 64;

/// A zone's entries, least recently used first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedIndex {
    /// The zone was not cold.
    pub(crate) complete: bool,
    /// A hash of the path of each disk. Empty if there is only one.
    pub(crate) disks: Vec<u64>,
    pub(crate) entries: Vec<SavedEntry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SavedEntry {
    pub key: Key,
    /// In microseconds.
    pub unused_for: u64,
    pub sectors: u32,
    pub queue_age: u32,
    pub in_main_queue: bool,
    pub hits: u8,
    pub disk: DiskId,
}

impl SavedIndex {
    /// The bytes for the cache directory that `identity` stands for.
    pub fn encode(&self, identity: u64) -> Vec<u8> {
        let mut bytes =
            Vec::with_capacity(HEAD_BYTES + self.entries.len() * ENTRY_BYTES + CHECKSUM_BYTES);
        bytes.extend(MAGIC);
        let has_disks = !self.disks.is_empty();
        bytes.extend(if has_disks { WITH_DISKS } else { VERSION }.to_le_bytes());
        bytes.extend(u32::from(self.complete).to_le_bytes());
        bytes.extend(identity.to_le_bytes());
        bytes.extend((self.entries.len() as u64).to_le_bytes());
        if has_disks {
            bytes.push(self.disks.len() as u8);
            bytes.extend(self.disks.iter().flat_map(|disk| disk.to_le_bytes()));
        }
        for entry in &self.entries {
            bytes.extend_from_slice(&entry.key);
            bytes.extend_from_slice(&entry.unused_for.to_le_bytes());
            bytes.extend_from_slice(&entry.sectors.to_le_bytes());
            bytes.extend_from_slice(&entry.queue_age.to_le_bytes());
            bytes.push(u8::from(entry.in_main_queue) | entry.hits << 1);
            bytes.extend(has_disks.then_some(entry.disk));
        }
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }

    /// Reads an index, or says why it is of no use to the directory that `identity` stands for.
    pub fn decode(bytes: &[u8], identity: u64) -> Result<SavedIndex, &'static str> {
        const DAMAGED: &str = "it is damaged";
        let (mut rest, checksum) = bytes.split_last_chunk().ok_or(DAMAGED)?;
        let is_intact = xxh3_64(rest) == u64::from_le_bytes(*checksum);
        let (magic, version) = (next(&mut rest), next(&mut rest).map(u32::from_le_bytes));
        if magic != Some(*MAGIC) || !matches!(version, Some(VERSION | WITH_DISKS)) {
            return Err("it is not in a format that this version knows");
        }
        let complete =
            next(&mut rest).filter(|_| is_intact).map(u32::from_le_bytes).ok_or(DAMAGED)? & 1 != 0;
        if next(&mut rest) != Some(identity.to_le_bytes()) {
            return Err("it was saved for another directory or other levels");
        }
        let count = next(&mut rest).map(u64::from_le_bytes).ok_or(DAMAGED)?;
        let [disks] =
            if version == Some(WITH_DISKS) { next(&mut rest).ok_or(DAMAGED)? } else { [0] };
        let disks = (0..disks).map(|_| next(&mut rest).map(u64::from_le_bytes));
        let disks: Vec<_> = disks.collect::<Option<_>>().ok_or(DAMAGED)?;
        let entry_bytes = ENTRY_BYTES + usize::from(!disks.is_empty());
        if count.checked_mul(entry_bytes as u64) != Some(rest.len() as u64) {
            return Err(DAMAGED);
        }
        let entries = rest
            .chunks_exact(entry_bytes)
            .map(decode_entry)
            .collect::<Option<_>>()
            .ok_or(DAMAGED)?;
        Ok(SavedIndex { complete, disks, entries })
    }

    /// Numbers the disks as `spec` does, and leaves out the entries of those that it lacks.
    pub(super) fn fitted_to(mut self, spec: &Spec) -> SavedIndex {
        let wanted: Vec<_> = spec.directories().map(names::disk).collect();
        if self.disks.is_empty() {
            self.disks.push(wanted[0]);
        }
        let places: Vec<_> =
            self.disks.iter().map(|disk| wanted.iter().position(|it| it == disk)).collect();
        self.entries.retain_mut(|entry| {
            let place = places.get(usize::from(entry.disk)).copied().flatten();
            place.inspect(|&place| entry.disk = place as DiskId).is_some()
        });
        SavedIndex { disks: spec.disk_names(), ..self }
    }
}

fn decode_entry(mut bytes: &[u8]) -> Option<SavedEntry> {
    let key = next(&mut bytes)?;
    let unused_for = u64::from_le_bytes(next(&mut bytes)?);
    let sectors = u32::from_le_bytes(next(&mut bytes)?);
    let queue_age = u32::from_le_bytes(next(&mut bytes)?);
    let [flags] = next(&mut bytes)?;
    Some(SavedEntry {
        key,
        unused_for,
        sectors,
        queue_age,
        in_main_queue: flags & 1 != 0,
        hits: flags >> 1 & 3,
        disk: bytes.first().copied().unwrap_or(0),
    })
}

fn next<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*field)
}

/// Reads the directory's index and deletes it: after a crash it would be out of date.
pub(super) fn take(directory: &File, spec: &Spec) -> Option<SavedIndex> {
    read(&open_and_unlink(directory)?, spec)
}

pub(super) fn open_and_unlink(directory: &File) -> Option<File> {
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let file = openat(directory, NAME, flags, Mode::empty());
    let _ = unlinkat(directory, NAME, AtFlags::empty());
    file.ok().map(File::from)
}

pub(super) fn read(file: &File, spec: &Spec) -> Option<SavedIndex> {
    try_read(file, spec, names::identity(spec))
        .inspect_err(|why| {
            tracing::warn!(zone = spec.name, "the saved index is ignored, as {why}; starting cold")
        })
        .ok()
}

pub(super) fn try_read(
    file: &File,
    spec: &Spec,
    identity: u64,
) -> Result<SavedIndex, &'static str> {
    const UNREADABLE: &str = "it cannot be read";
    let metadata = file.metadata().ok().filter(|file| file.is_file()).ok_or(UNREADABLE)?;
    // Children can write to the directory, so a huge or hollow file must not cost memory.
    let entries = Geometry::for_size(spec.size).nodes as u64 * LARGEST_SHRINK;
    if metadata.len() > (entries * ENTRY_BYTES as u64).max(64 << 20)
        || metadata.len() > (metadata.blocks() + 2048) * 512 * 16
    {
        return Err("it is too large for this zone");
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(metadata.len() as usize).map_err(|_| UNREADABLE)?;
    bytes.resize(metadata.len() as usize, 0);
    file.read_exact_at(&mut bytes, 0).map_err(|_| UNREADABLE)?;
    SavedIndex::decode(&bytes, identity)
}

/// There is no `fsync`: an index that a power cut has damaged only means a cold start.
pub(super) fn write(directory: &File, index: &[u8]) -> io::Result<()> {
    let _ = unlinkat(directory, PARTIAL_NAME, AtFlags::empty());
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
    let mut file = File::from(openat(directory, PARTIAL_NAME, flags, Mode::RUSR | Mode::WUSR)?);
    let written = file.write_all(index);
    let saved = written.and_then(|()| Ok(renameat(directory, PARTIAL_NAME, directory, NAME)?));
    if saved.is_err() {
        let _ = unlinkat(directory, PARTIAL_NAME, AtFlags::empty());
    }
    saved
}
