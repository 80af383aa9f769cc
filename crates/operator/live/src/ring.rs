//! Records in words that wrap, with one writer and no lock.
//!
//! A record is a word with its length, and then its bytes. It exists from the one store that moves
//! the head past it, so a writer may die at any point and another go on. A reader copies first, and
//! then looks whether the writer can have reached what it has copied.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use crate::event::LONGEST;

const POSITION_BITS: u32 = 24;
const MOST_WORDS: usize = 1 + LONGEST.div_ceil(8);

/// How many records have been written, above how many words. Both wrap.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Head(u64);

impl Head {
    fn position(self) -> usize {
        self.0 as usize % (1 << POSITION_BITS)
    }

    fn advanced(self, words: usize) -> Self {
        let position = (self.position() + words) % (1 << POSITION_BITS);
        Self(((self.0 >> POSITION_BITS) + 1) << POSITION_BITS | position as u64)
    }

    fn words_since(self, earlier: Self) -> usize {
        self.position().wrapping_sub(earlier.position()) % (1 << POSITION_BITS)
    }

    pub fn records_since(self, earlier: Self) -> u64 {
        let [now, then] = [self, earlier].map(|it| it.0 >> POSITION_BITS);
        now.wrapping_sub(then) % (1 << (u64::BITS - POSITION_BITS))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Ring<'a> {
    pub head: &'a AtomicU64,
    /// Their number is a power of two.
    pub words: &'a [AtomicU64],
}

impl Ring<'_> {
    pub fn head(self) -> Head {
        Head(self.head.load(Acquire))
    }

    fn word(&self, position: usize) -> &AtomicU64 {
        &self.words[position & (self.words.len() - 1)]
    }

    pub fn push(self, record: &[u8]) {
        let head = self.head();
        // Whoever sees a word of this record also sees the head that it began at.
        fence(Release);
        self.word(head.position()).store(record.len() as u64, Relaxed);
        for (index, chunk) in record.chunks(8).enumerate() {
            let mut eight = [0; 8];
            eight[..chunk.len()].copy_from_slice(chunk);
            self.word(head.position() + 1 + index).store(u64::from_le_bytes(eight), Relaxed);
        }
        self.head.store(head.advanced(1 + record.len().div_ceil(8)).0, Release);
    }

    /// The words between two heads, unless the writer has begun to write over them.
    pub fn copy(self, from: Head, to: Head) -> Option<Vec<u8>> {
        // The count of records tells a position that has come full circle from one that has not.
        let is_intact = |head: Head| {
            head.words_since(from) + MOST_WORDS <= self.words.len()
                && head.records_since(from) < (1 << POSITION_BITS) / MOST_WORDS as u64
        };
        let count = is_intact(to).then(|| to.words_since(from))?;
        let words = (0..count).map(|index| self.word(from.position() + index).load(Relaxed));
        let bytes = words.flat_map(u64::to_le_bytes).collect();
        fence(Acquire);
        is_intact(self.head()).then_some(bytes)
    }
}

/// The records in what [`Ring::copy`] has returned.
pub(crate) fn records(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let record = rest.get(..usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
        bytes = rest.get(record.len().next_multiple_of(8)..)?;
        Some(record)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Its number, over and over.
    fn record(number: u64) -> Vec<u8> {
        let length = fastrand::Rng::with_seed(number).usize(8..=LONGEST >> (number % 8));
        number.to_le_bytes().into_iter().cycle().take(length).collect()
    }

    #[test]
    fn each_record_is_read_whole_or_counted_as_lost() {
        const ALL: u64 = 20_000;
        let words: Vec<_> = (0..2048).map(|_| AtomicU64::new(0)).collect();
        // Both halves of the head are about to wrap.
        let ring = Ring { head: &AtomicU64::new(u64::MAX - 100), words: &words };
        let start = ring.head();
        std::thread::scope(|scope| {
            scope.spawn(|| (0..ALL).for_each(|number| ring.push(&record(number))));
            let mut from = start;
            while from.records_since(start) < ALL {
                let (to, first) = (ring.head(), from.records_since(start));
                if let Some(bytes) = ring.copy(from, to) {
                    assert!(records(&bytes).eq((first..to.records_since(start)).map(record)));
                }
                from = to;
            }
        });
        let end = ring.head();
        assert_eq!((end.records_since(start), ring.copy(start, end)), (ALL, None));
        ring.push(b"last");
        assert!(records(&ring.copy(end, ring.head()).unwrap()).eq([b"last"]));
    }
}
