//! Which keys are in the sample.
//!
//! A body longer than the usual is in it with a chance that grows with its length. Otherwise a few
//! large files would decide the ratio by bytes, and one of them would flush a miniature cache.

/// The sample holds from this many of the cache's entries to twice as many, and the large ones.
const SAMPLED_ENTRIES: u64 = 1024;

/// One small body in `2^entries` is sampled, and a large one for each `2^bytes` of length. A sample
/// contains every sample whose two numbers are no smaller. The default is every key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rate {
    entries: u8,
    bytes: u8,
}

impl Rate {
    pub const BITS: u32 = 16;

    pub fn to_word(self) -> u64 {
        u16::from_le_bytes([self.entries, self.bytes]).into()
    }

    pub fn from_word(word: u64) -> Self {
        let [entries, bytes, ..] = word.to_le_bytes();
        Self::new(entries.into(), bytes.into())
    }

    fn new(entries: u32, bytes: u32) -> Self {
        let bytes = bytes.min(63);
        Self { entries: entries.min(bytes) as u8, bytes: bytes as u8 }
    }

    /// The rate that suits a cache which holds so much.
    pub fn for_cache(entries: u64, bytes: u64) -> Self {
        let halvings = (entries / SAMPLED_ENTRIES).max(1).ilog2();
        let usual = (bytes / entries.max(1)).max(1).ilog2() + 1;
        Self::new(halvings, halvings + usual)
    }

    /// One step to a `goal` that samples less, so that most of the trace stays of use.
    pub fn thinned_towards(self, goal: Self) -> Option<Self> {
        let steps = goal.entries.checked_sub(self.entries + 1)?;
        Some(Self { entries: self.entries + 1, bytes: self.bytes.max(goal.bytes - steps) })
    }

    pub fn is_far_thinner_than(self, goal: Self) -> bool {
        self.entries > goal.entries + 1
    }

    #[inline]
    pub fn takes(self, hash: u64, length: u64) -> bool {
        hash >> 1 >> (63 - self.bytes) < self.counted(length)
    }

    /// How many bodies like it a sampled one stands for.
    pub fn weight(self, length: u64) -> f64 {
        ((1_u64 << self.bytes) as f64 / self.counted(length) as f64).max(1.0)
    }

    #[inline]
    fn counted(self, length: u64) -> u64 {
        length.max(1 << (self.bytes - self.entries))
    }
}
