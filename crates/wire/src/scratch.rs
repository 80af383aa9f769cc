//! Buffers that are recycled within a thread, so that a request need not allocate.

use std::cell::RefCell;
use std::fmt;
use std::ops::{Deref, DerefMut};

/// A buffer that grew past this is freed, so that one odd request does not pin its memory.
const LARGEST_KEPT: usize = 8 << 10;
const MOST_KEPT: usize = 256;
const INITIAL_CAPACITY: usize = 512;

thread_local! {
    static SPARE: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

/// A `Vec<u8>` that goes back to its thread's pool when dropped.
///
/// `new` takes a pooled buffer; `default` takes none, and suits a field that is usually empty.
#[derive(Default, PartialEq, Eq)]
pub struct Scratch(Vec<u8>);

impl Scratch {
    #[inline]
    pub fn new() -> Self {
        let spare = SPARE.with_borrow_mut(Vec::pop);
        Self(spare.unwrap_or_else(|| Vec::with_capacity(INITIAL_CAPACITY)))
    }

    pub fn into_vec(mut self) -> Vec<u8> {
        std::mem::take(&mut self.0)
    }
}

impl From<&[u8]> for Scratch {
    #[inline]
    fn from(bytes: &[u8]) -> Self {
        if bytes.is_empty() {
            return Self::default();
        }
        let mut scratch = Self::new();
        scratch.extend_from_slice(bytes);
        scratch
    }
}

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::from(self.as_slice())
    }
}

impl Drop for Scratch {
    #[inline]
    fn drop(&mut self) {
        if (INITIAL_CAPACITY..=LARGEST_KEPT).contains(&self.0.capacity()) {
            recycle(std::mem::take(&mut self.0));
        }
    }
}

fn recycle(mut buffer: Vec<u8>) {
    buffer.clear();
    // The pool is already gone while its thread ends.
    let _ = SPARE.try_with(|spare| {
        let mut spare = spare.borrow_mut();
        if spare.len() < MOST_KEPT {
            spare.push(buffer);
        }
    });
}

impl Deref for Scratch {
    type Target = Vec<u8>;

    #[inline]
    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Scratch {
    #[inline]
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}

impl fmt::Debug for Scratch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.escape_ascii())
    }
}
