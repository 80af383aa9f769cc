//! A log of small records in shared memory, found by hash, that needs no lock and no repair.
//!
//! ```text
//! | end | index: buckets of eight slots | log: records, each on a cache line of its own |
//!          tag, length, position ──────▶ checksum, length, note, bytes
//! ```
//!
//! A writer moves the log's end on, fills the gap, and then points a slot at it. The log wraps, so
//! the oldest records go without anyone removing them. A reader copies a record out and then tests
//! its checksum. So a record that is torn, by a writer that has died or been lapped, is a miss.

mod slot;

use std::hint::black_box;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use self::slot::Slot;

const WORD: usize = size_of::<u64>();
const LINE_WORDS: usize = 8;
type Line = [AtomicU64; LINE_WORDS];

/// One slot for each 512 bytes. No cache file is shorter.
const LINES_PER_BUCKET: usize = 64;
const HEADER_WORDS: usize = 3;
/// The most bytes that a record can have.
pub const LONGEST: usize = (Slot::MOST_LINES * LINE_WORDS - HEADER_WORDS) * WORD;

pub struct Log<'a> {
    /// How many lines have ever been written.
    end: &'a AtomicU64,
    index: &'a [Line],
    lines: &'a [Line],
}

/// A record that has been read.
pub struct Record<'a> {
    pub len: usize,
    /// It will soon be overwritten, unless it is appended again.
    pub is_old: bool,
    note: &'a AtomicU64,
    checksum: u64,
}

impl Record<'_> {
    /// The one word of it that may change. If that is damaged, it is a random number.
    pub fn note(&self) -> u64 {
        self.note.load(Relaxed) ^ self.checksum
    }

    pub fn set_note(&self, note: u64) {
        self.note.store(note ^ self.checksum, Relaxed);
    }
}

impl<'a> Log<'a> {
    /// Zeroed memory is an empty log. `None` if there is too little for one.
    pub fn new(words: &'a [AtomicU64]) -> Option<Self> {
        let ([end, ..], rest) = words.as_chunks::<LINE_WORDS>().0.split_first()?;
        let (index, lines) = rest.split_at(rest.len() / LINES_PER_BUCKET);
        (!index.is_empty()).then_some(Self { end, index, lines })
    }

    /// Whether a new record takes the place of others.
    pub fn is_full(&self) -> bool {
        self.end.load(Relaxed) >= self.capacity()
    }

    /// Copies the newest record of `hash` to the start of `buffer`.
    #[inline]
    pub fn read(&self, hash: u64, buffer: &mut [u8]) -> Option<Record<'a>> {
        let mut slots = self.bucket(hash).iter().map(|slot| Slot(slot.load(Acquire)));
        let slot = slots.find(|slot| slot.is_for(hash))?;
        let end = self.end.load(Relaxed);
        let age = Some(slot.age(end)).filter(|&age| age <= self.capacity())?;
        let [checksum, len, note, words @ ..] = self.words(end.checked_sub(age)?, slot.lines())?
        else {
            return None;
        };
        // One load for each line first, so that the waits for memory overlap.
        black_box(words.iter().step_by(LINE_WORDS).fold(0, |all, word| all ^ word.load(Relaxed)));
        for (bytes, word) in buffer.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = word.load(Relaxed).to_ne_bytes();
        }
        let (checksum, len) = (checksum.load(Relaxed), len.load(Relaxed) as usize);
        let is_old = age > self.capacity() - self.capacity() / 8;
        (xxh3_64_with_seed(buffer.get(..len)?, hash) == checksum).then_some(Record {
            len,
            is_old,
            note,
            checksum,
        })
    }

    /// Makes `bytes` the record of `hash`, unless they would take much of the log.
    pub fn append(&self, hash: u64, bytes: &[u8], note: u64) {
        let lines = (HEADER_WORDS + bytes.len().div_ceil(WORD)).div_ceil(LINE_WORDS);
        if bytes.len() > LONGEST || lines > self.lines.len() / 4 {
            return;
        }
        let reserve = || {
            let position = self.end.fetch_add(lines as u64, Relaxed);
            Some((position, self.words(position, lines)?))
        };
        // A record does not wrap, so the log's last lines may stay unused.
        let Some((position, words)) = reserve().or_else(reserve) else { return };
        let checksum = xxh3_64_with_seed(bytes, hash);
        let (header, body) = words.split_at(HEADER_WORDS);
        for (word, value) in header.iter().zip([checksum, bytes.len() as u64, note ^ checksum]) {
            word.store(value, Relaxed);
        }
        let ((whole, rest), mut last) = (bytes.as_chunks(), [0; WORD]);
        last[..rest.len()].copy_from_slice(rest);
        for (word, bytes) in body.iter().zip(whole.iter().chain([&last])) {
            word.store(u64::from_ne_bytes(*bytes), Relaxed);
        }
        self.point(hash, Slot::new(hash, position, lines));
    }

    /// Takes the slot that `hash` has, or else the oldest. Writers that race may lose a record.
    fn point(&self, hash: u64, new: Slot) {
        let end = self.end.load(Relaxed);
        let rank = |place: &&AtomicU64| {
            let slot = Slot(place.load(Relaxed));
            (slot.is_for(hash), slot.age(end))
        };
        self.bucket(hash).iter().max_by_key(rank).inspect(|place| place.store(new.0, Release));
    }

    fn capacity(&self) -> u64 {
        self.lines.len() as u64
    }

    #[inline]
    fn bucket(&self, hash: u64) -> &'a Line {
        &self.index[(((hash >> 32) * self.index.len() as u64) >> 32) as usize]
    }

    #[inline]
    fn words(&self, position: u64, lines: usize) -> Option<&'a [AtomicU64]> {
        let start = (position % self.capacity()) as usize;
        Some(self.lines.get(start..start + lines)?.as_flattened())
    }
}
