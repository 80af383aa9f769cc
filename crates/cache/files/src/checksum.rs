//! The checksum of a body: XXH3, 64 bits.

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use crate::Body;

/// The checksum of a body that is all in memory.
pub fn checksum(body: &[u8]) -> u64 {
    xxh3_64(body)
}

/// Measures and sums a body that arrives in pieces.
#[derive(Clone, Default)]
pub struct Checksum {
    state: Xxh3Default,
    len: u64,
}

impl Checksum {
    pub fn update(&mut self, piece: &[u8]) {
        self.state.update(piece);
        self.len += piece.len() as u64;
    }

    /// The length and checksum of the pieces so far.
    pub fn body(&self) -> Body {
        Body { len: self.len, checksum: self.state.digest() }
    }
}
