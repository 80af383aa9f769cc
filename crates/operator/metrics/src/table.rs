//! How the counters lie in their region.
//!
//! ```text
//! rows in use │ a name hash per series │ row of slot 0 │ row of slot 1 │ …
//!                                         └─ a block of counters per series
//! ```
//!
//! A series is the connections, a zone or an upstream. The region's size never changes, so that
//! it is kept over reloads; only the pages that are used take memory.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The region's name. A change of layout needs a new one, as an upgrade keeps the region.
pub const REGION: &str = "metrics:1";

pub(crate) const BLOCK_WORDS: usize = 64;
const SERIES: usize = 512;
/// Whole cache lines, so that no two rows share one.
const PREAMBLE_WORDS: usize = BLOCK_WORDS + SERIES;

pub(crate) const CONNECTIONS: usize = 0;
/// Takes the counts of the names that found the table full, and is never shown.
const OVERFLOW: usize = 1;
const FIRST_NAMED: usize = 2;

pub(crate) type Block = [AtomicU64; BLOCK_WORDS];

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Zone,
    Origin,
}

/// The size of the region for this many process slots.
pub const fn region_bytes(slots: usize) -> usize {
    (PREAMBLE_WORDS + slots * SERIES * BLOCK_WORDS) * size_of::<AtomicU64>()
}

/// A view of the whole region.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    rows_in_use: &'a AtomicU64,
    names: &'a [AtomicU64],
    rows: &'a [[Block; SERIES]],
}

impl<'a> Table<'a> {
    /// `words` is a region of [`region_bytes`].
    pub fn new(words: &'a [AtomicU64]) -> Self {
        let (preamble, rows) = words.split_at(PREAMBLE_WORDS);
        let rows = rows.as_chunks::<BLOCK_WORDS>().0.as_chunks().0;
        Table { rows_in_use: &preamble[0], names: &preamble[BLOCK_WORDS..], rows }
    }

    pub(crate) fn open_row(self, slot: usize) -> &'a [Block; SERIES] {
        self.rows_in_use.fetch_max(slot as u64 + 1, Relaxed);
        &self.rows[slot]
    }

    /// The rows that have ever had a writer.
    pub(crate) fn rows(self) -> impl Iterator<Item = &'a [Block; SERIES]> {
        self.rows.iter().take(self.rows_in_use.load(Relaxed) as usize)
    }

    /// The series of a name, which is entered if it is new.
    pub(crate) fn enter(self, kind: Kind, name: &str) -> usize {
        let id = identity(kind, name);
        let is_ours = |series: &usize| {
            self.names[*series]
                .compare_exchange(0, id, Relaxed, Relaxed)
                .map_or_else(|other| other == id, |_| true)
        };
        self.find(kind, name).or_else(|| (FIRST_NAMED..SERIES).find(is_ours)).unwrap_or(OVERFLOW)
    }

    pub(crate) fn find(self, kind: Kind, name: &str) -> Option<usize> {
        let id = identity(kind, name);
        (FIRST_NAMED..SERIES).find(|series| self.names[*series].load(Relaxed) == id)
    }

    /// A series' counters, each added up over all rows.
    pub(crate) fn sum(self, series: Option<usize>) -> [u64; BLOCK_WORDS] {
        let mut sums = [0_u64; BLOCK_WORDS];
        for block in self.rows().filter_map(|row| row.get(series?)) {
            sums.iter_mut()
                .zip(block)
                .for_each(|(sum, word)| *sum = sum.wrapping_add(word.load(Relaxed)));
        }
        sums
    }
}

fn identity(kind: Kind, name: &str) -> u64 {
    xxh3_64_with_seed(name.as_bytes(), kind as u64).max(1)
}
