//! One word of the index.

const POSITION_BITS: u32 = 36;
const LENGTH_BITS: u32 = 9;
const TAG_SHIFT: u32 = POSITION_BITS + LENGTH_BITS;
const POSITION: u64 = (1 << POSITION_BITS) - 1;

/// Part of a record's hash, its length in lines, and the low bits of its position. Zero is empty.
#[derive(Clone, Copy)]
pub struct Slot(pub u64);

impl Slot {
    pub const MOST_LINES: usize = (1 << LENGTH_BITS) - 1;

    pub fn new(hash: u64, position: u64, lines: usize) -> Self {
        Self(hash << TAG_SHIFT | (lines as u64) << POSITION_BITS | position & POSITION)
    }

    #[inline]
    pub fn is_for(self, hash: u64) -> bool {
        (self.0 ^ hash << TAG_SHIFT) >> TAG_SHIFT == 0 && self.0 != 0
    }

    #[inline]
    pub fn lines(self) -> usize {
        (self.0 >> POSITION_BITS) as usize & Self::MOST_LINES
    }

    /// How many lines before `end` its record starts.
    #[inline]
    pub fn age(self, end: u64) -> u64 {
        if self.0 == 0 { u64::MAX } else { end.wrapping_sub(self.0) & POSITION }
    }
}
