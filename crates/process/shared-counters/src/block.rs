#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU64;

use memmap2::{MmapOptions, MmapRaw};
use rustix::fs::SealFlags;

use crate::memory_file::{anonymous_file, memory_file, seal};

const WORD: usize = size_of::<AtomicU64>();

/// Zero-filled shared memory, seen as words.
#[derive(Debug)]
pub struct Region {
    file: File,
    map: MmapRaw,
}

impl Region {
    /// Makes a region of at least `bytes`. The name only labels it in `/proc`.
    pub fn create(name: &str, bytes: usize) -> io::Result<Self> {
        Self::in_file(memory_file(&label(name))?, bytes)
    }

    /// As [`Self::create`], but never in `/dev/shm`, which could run out as the region is first used.
    pub fn create_large(name: &str, bytes: usize) -> io::Result<Self> {
        Self::in_file(anonymous_file(&label(name))?, bytes)
    }

    fn in_file(file: File, bytes: usize) -> io::Result<Self> {
        file.set_len((Self::words_for(bytes) * WORD) as u64)?;
        // A child that could shrink the file would make every other process fault.
        seal(&file, SealFlags::empty());
        Self::open(file.into())
    }

    /// Maps a region that another process made.
    pub fn open(descriptor: OwnedFd) -> io::Result<Self> {
        let file = File::from(descriptor);
        let map = MmapOptions::new().map_raw(&file)?;
        Ok(Self { file, map })
    }

    /// How many words a region asked for with `bytes` has.
    pub fn words_for(bytes: usize) -> usize {
        bytes.div_ceil(WORD).max(1)
    }

    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is page-aligned, lives as long as `self` and nobody shrinks
        // its file. Any bit pattern is a valid atomic, and atomics are the only view of it.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast(), self.map.len() / WORD) }
    }

    /// Keeps the mapping for the rest of the process's life, and closes the descriptor.
    pub fn leak(self) -> &'static [AtomicU64] {
        let map = Box::leak(Box::new(self.map));
        // SAFETY: as in `words`, and the mapping is never unmapped.
        unsafe { std::slice::from_raw_parts(map.as_ptr().cast(), map.len() / WORD) }
    }
}

fn label(name: &str) -> String {
    name.chars().filter(char::is_ascii_graphic).take(200).collect()
}

impl AsFd for Region {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;

    use super::*;

    #[test]
    fn a_second_mapping_sees_the_same_words() {
        let first = Region::create("limit_req:one", 20).unwrap();
        let second = Region::open(first.as_fd().try_clone_to_owned().unwrap()).unwrap().leak();
        first.words()[2].store(7, Relaxed);
        assert_eq!(second.iter().map(|word| word.load(Relaxed)).collect::<Vec<_>>(), [0, 0, 7]);
    }

    #[test]
    fn nobody_can_shrink_it() {
        let region = Region::create("sealed", 8192).unwrap();
        assert_eq!(region.file.set_len(0).unwrap_err().kind(), io::ErrorKind::PermissionDenied);
    }
}
