//! One use of one file, and its three words in the trace.

use std::time::Duration;

use cache_index::{Key, Time};

/// What the real cache did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Hit,
    /// It answered with a copy that had expired: stale, or revalidated.
    Renewed,
    /// It had no copy, and stored one.
    Filled,
    /// Its copy had expired, and was fetched again.
    Expired,
    /// It had no copy, and stored none because of `min_uses`.
    Unadmitted,
    /// It stored a copy that a cache of any size would have fetched, as for a bypass.
    Replaced,
    /// It had no copy because of a purge, and stored one. Only a replay tells this from `Filled`.
    Purged,
    /// The file takes room, but is not what the request counts by: a compressed form.
    Beside,
}

#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub kind: Kind,
    /// Of the body.
    pub length: u64,
    /// Of the file, on disk.
    pub size: u64,
    /// From storing to expiry.
    pub lifetime: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Record {
    pub hash: u64,
    pub at: Time,
    pub access: Access,
}

pub(crate) const RECORD_WORDS: usize = 3;
const KIND_BITS: u32 = 3;
/// An amount is the top of an `f32`, which is right to one part in 8,000.
const AMOUNT_BITS: u32 = 21;

/// A file's name is an MD5 already.
#[inline]
pub(crate) fn hash(name: &Key) -> u64 {
    u128::from_le_bytes(*name) as u64
}

impl Record {
    #[inline]
    pub fn to_words(self) -> [u64; RECORD_WORDS] {
        let Access { kind, length, size, lifetime } = self.access;
        let pack = |all: u64, amount: u64| {
            all << AMOUNT_BITS | u64::from((amount as f32).to_bits() >> (31 - AMOUNT_BITS))
        };
        let amounts = [lifetime.as_millis() as u64, size, length].into_iter().fold(0, pack);
        [self.hash, self.at.micros() << KIND_BITS | kind as u64, amounts]
    }

    pub fn from_words([hash, event, amounts]: [u64; RECORD_WORDS]) -> Option<Self> {
        use Kind::*;
        let kinds = [Hit, Renewed, Filled, Expired, Unadmitted, Replaced, Purged, Beside];
        let kind = *kinds.get((event % (1 << KIND_BITS)) as usize)?;
        let [length, size, lifetime] = [0, 1, 2].map(|place| {
            let bits = (amounts >> (place * AMOUNT_BITS)) as u32 % (1 << AMOUNT_BITS);
            f32::from_bits(bits << (31 - AMOUNT_BITS)) as u64
        });
        let access = Access { kind, length, size, lifetime: Duration::from_millis(lifetime) };
        Some(Self { hash, at: Time::from_micros(event >> KIND_BITS), access })
    }
}
