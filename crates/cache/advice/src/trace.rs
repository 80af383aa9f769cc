//! The latest uses of the sampled keys, in shared memory.
//!
//! ```text
//! | board | end, start, rate | block | block | ... |     a ring
//!                              └─ number, totals of all requests, records of the sampled ones
//! ```
//!
//! A worker takes a block at a time and is its only writer, so there is no lock and nothing to repair.
//! What a race or a death leaves behind costs an estimate a few requests, and any bits can be read.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use cache_index::{Cause, Time};
use cache_rules::Reason;

use crate::access::{RECORD_WORDS, Record};
use crate::board;
use crate::rate::Rate;

const BLOCK_WORDS: usize = 256;
type Words = [AtomicU64; BLOCK_WORDS];

/// The words of a block.
mod at {
    /// One more than its place in the trace, or zero while it is being cleared.
    pub const NUMBER: usize = 0;
    pub const BEGAN: usize = 1;
    pub const USED: usize = 2;
    pub const HITS: usize = 3;
    pub const HIT_BYTES: usize = 4;
    pub const MISSES: usize = 5;
    pub const MISS_BYTES: usize = 6;
    pub const REMOVED: usize = 7;
    /// Two to a word.
    pub const REASONS: usize = REMOVED + 10;
    pub const RECORDS: usize = REASONS + 20;
}
const _: () = assert!(Cause::ALL.len() <= at::REASONS - at::REMOVED);
const _: () = assert!(Reason::ALL.len() <= 2 * (at::RECORDS - at::REASONS));
const RECORDS: usize = (BLOCK_WORDS - at::RECORDS) / RECORD_WORDS;

/// The zone's counts of removed entries, by `Cause`.
pub(crate) type Removed = [u64; Cause::ALL.len()];

/// Of all requests, sampled or not.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub hits: u64,
    pub hit_bytes: u64,
    pub misses: u64,
    pub miss_bytes: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Trace<'a> {
    /// How many blocks have ever been taken.
    end: &'a AtomicU64,
    /// Earlier blocks lack keys that the present rate takes.
    start: &'a AtomicU64,
    /// The rate, below the `end` at which it was set.
    rate: &'a AtomicU64,
    blocks: &'a [Words],
}

#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    words: &'a Words,
    pub place: u64,
}

impl<'a> Trace<'a> {
    /// Zeroed memory is an empty trace. `None` if there is too little for one.
    pub fn new(region: &'a [AtomicU64]) -> Option<Self> {
        let ([end, start, rate, ..], blocks) =
            region.get(board::WORDS..)?.as_chunks::<BLOCK_WORDS>().0.split_first()?;
        (!blocks.is_empty()).then_some(Self { end, start, rate, blocks })
    }

    pub fn capacity(self) -> u64 {
        self.blocks.len() as u64
    }

    #[inline]
    pub fn end(self) -> u64 {
        self.end.load(Relaxed)
    }

    pub fn rate(self) -> Rate {
        Rate::from_word(self.rate.load(Relaxed))
    }

    /// Moves the rate towards `goal`. Every key is kept until the ring is half full. The steps from
    /// there are short enough that the ring still reaches back to the start when they end.
    pub fn adapt(self, goal: Rate) {
        let (word, end) = (self.rate.load(Relaxed), self.end());
        let (rate, age) = (Rate::from_word(word), end.saturating_sub(word >> Rate::BITS));
        let set = |rate: Rate| {
            self.rate.compare_exchange(word, end << Rate::BITS | rate.to_word(), Relaxed, Relaxed)
        };
        if rate.is_far_thinner_than(goal) {
            if set(goal).is_ok() {
                self.start.store(end, Relaxed);
            }
        } else if let Some(thinner) = rate.thinned_towards(goal)
            && end.saturating_sub(self.start.load(Relaxed)) >= self.capacity() / 2
            && age >= self.capacity() / 8
        {
            let _ = set(thinner);
        }
    }

    /// Clears the oldest block, for the caller alone to write.
    pub fn take_block(self, now: Time, removed: Removed) -> Block<'a> {
        let block = self.block(self.end.fetch_add(1, Relaxed));
        let words = block.words;
        words[at::NUMBER].store(0, Relaxed);
        fence(Release);
        words[at::BEGAN].store(now.micros(), Relaxed);
        words[at::USED..at::RECORDS].iter().for_each(|word| word.store(0, Relaxed));
        words[at::REMOVED..].iter().zip(removed).for_each(|(word, it)| word.store(it, Relaxed));
        words[at::NUMBER].store(block.place.wrapping_add(1), Release);
        block
    }

    /// Whether what is added to `block` would be read as recent.
    #[inline]
    pub fn is_recent(self, block: Block) -> bool {
        block.place >= self.start.load(Relaxed)
            && self.end().wrapping_sub(block.place) <= self.capacity().div_ceil(8)
    }

    /// The oldest first.
    pub fn blocks(self) -> impl Iterator<Item = Block<'a>> {
        let end = self.end();
        let start = self.start.load(Relaxed).max(end.saturating_sub(self.capacity()));
        (start..end).map(move |place| self.block(place)).filter(Block::is_intact)
    }

    fn block(self, place: u64) -> Block<'a> {
        Block { words: &self.blocks[(place % self.capacity()) as usize], place }
    }
}

impl<'a> Block<'a> {
    /// False once it has been taken again. Ask after reading.
    pub fn is_intact(&self) -> bool {
        fence(Acquire);
        self.words[at::NUMBER].load(Acquire) == self.place.wrapping_add(1)
    }

    #[inline]
    pub fn began(self) -> Time {
        Time::from_micros(self.words[at::BEGAN].load(Relaxed))
    }

    #[inline]
    pub fn is_full(self) -> bool {
        self.used() == RECORDS
    }

    #[inline]
    pub fn push(self, record: Record) {
        let used = self.used();
        if let Some(words) = self.slots().get(used) {
            words.iter().zip(record.to_words()).for_each(|(word, it)| word.store(it, Relaxed));
            self.words[at::USED].store(used as u64 + 1, Release);
        }
    }

    pub fn records(self) -> impl Iterator<Item = Record> {
        let slots = self.slots()[..self.used()].iter();
        slots.filter_map(|words| Record::from_words(words.each_ref().map(|it| it.load(Relaxed))))
    }

    #[inline]
    pub fn add_hit(self, length: u64) {
        self.add(at::HITS, 1);
        self.add(at::HIT_BYTES, length);
    }

    pub fn add_miss(self, reason: Option<Reason>) {
        self.add(at::MISSES, 1);
        if let Some(reason) = reason {
            self.add(at::REASONS + reason as usize / 2, 1 << (reason as u32 % 2 * 32));
        }
    }

    pub fn add_miss_bytes(self, length: u64) {
        self.add(at::MISS_BYTES, length);
    }

    pub fn totals(self) -> Totals {
        let [hits, hit_bytes, misses, miss_bytes] = self.read(at::HITS);
        Totals { hits, hit_bytes, misses, miss_bytes }
    }

    pub fn reason(self, reason: Reason) -> u32 {
        let word = self.words[at::REASONS + reason as usize / 2].load(Relaxed);
        (word >> (reason as u32 % 2 * 32)) as u32
    }

    /// As of its beginning.
    pub fn removed(self) -> Removed {
        self.read(at::REMOVED)
    }

    #[inline]
    fn used(self) -> usize {
        self.words[at::USED].load(Acquire).min(RECORDS as u64) as usize
    }

    #[inline]
    fn add(self, at: usize, amount: u64) {
        let word = &self.words[at];
        word.store(word.load(Relaxed).saturating_add(amount), Relaxed);
    }

    fn read<const N: usize>(self, at: usize) -> [u64; N] {
        std::array::from_fn(|offset| self.words[at + offset].load(Relaxed))
    }

    #[inline]
    fn slots(self) -> &'a [[AtomicU64; RECORD_WORDS]] {
        self.words[at::RECORDS..].as_chunks().0
    }
}
