//! `map` and `split_clients`.

use crate::Matcher;
use crate::names::Names;
use settings::{Map, Template, TooComplex};

pub(crate) struct MapTable<'c> {
    map: &'c Map,
    keys: Names<'c, &'c Template>,
}

impl<'c> MapTable<'c> {
    pub fn new(map: &'c Map) -> Self {
        Self { map, keys: Names::new(map.entries.iter().map(|(key, value)| (key, value))) }
    }

    pub fn find(
        &self,
        source: &[u8],
        matcher: &mut impl Matcher,
    ) -> Result<&'c Template, TooComplex> {
        let found = if self.map.shares.is_empty() {
            let key = source.strip_suffix(b".").filter(|_| self.map.hostnames).unwrap_or(source);
            self.keys.find(key, matcher)?
        } else {
            let hash = murmur2(source);
            self.map.shares.iter().find(|(bound, _)| hash < *bound).map(|(_, value)| value)
        };
        Ok(found.unwrap_or(&self.map.default))
    }
}

/// MurmurHash2 with a zero seed, so that a client stays in the share that nginx gave it.
fn murmur2(bytes: &[u8]) -> u32 {
    let mix = |value: u32| value.wrapping_mul(0x5bd1_e995);
    let (words, tail) = bytes.as_chunks();
    let mut hash = words.iter().fold(bytes.len() as u32, |hash, word| {
        let word = mix(u32::from_le_bytes(*word));
        mix(hash) ^ mix(word ^ (word >> 24))
    });
    if !tail.is_empty() {
        hash = mix(hash ^ tail.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)));
    }
    hash = mix(hash ^ (hash >> 13));
    hash ^ (hash >> 15)
}
