//! Telling what is wanted again from what is wanted once.

use std::cell::Cell;

const PLACES: usize = 2048;

/// Some of the hashes that were noted lately.
pub(crate) struct Recent(Box<[Cell<u32>]>);

impl Recent {
    pub fn new() -> Self {
        Self(vec![Cell::new(0); PLACES].into())
    }

    /// Notes `hash`, and says whether it was there already.
    pub fn note(&self, hash: u64) -> bool {
        let mark = (hash >> 32) as u32;
        self.0[hash as usize % PLACES].replace(mark) == mark
    }
}
