//! `$gzip_ratio` and its like.

use std::cell::Cell;
use std::io::Write;
use std::rc::Rc;

/// A body's length before and after compression.
#[derive(Clone, Debug)]
pub enum Ratio {
    Known(u64, u64),
    /// Known once the body has been made.
    Awaited(Rc<Cell<Option<(u64, u64)>>>),
}

impl Ratio {
    pub fn awaited() -> Self {
        Self::Awaited(Rc::default())
    }

    pub fn settle(&self, before: u64, after: u64) {
        if let Self::Awaited(lengths) = self {
            lengths.set(Some((before, after)));
        }
    }

    /// Appends the ratio with two decimals, and says whether it is known.
    pub fn push(&self, out: &mut Vec<u8>) -> bool {
        let lengths = match self {
            Self::Known(before, after) => Some((*before, *after)),
            Self::Awaited(lengths) => lengths.get(),
        };
        lengths.is_some_and(|(before, after)| {
            write!(out, "{:.2}", before as f64 / after as f64).is_ok()
        })
    }
}
