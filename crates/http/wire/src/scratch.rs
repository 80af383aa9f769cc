//! Buffers that are recycled within a thread, so that a request need not allocate.

use std::cell::RefCell;
use std::fmt;
use std::ops::{Deref, DerefMut};

/// Buffers come in two sizes, so that a few bytes never take a large one and none has to grow.
const SMALL: usize = 512;
const LARGE: usize = 10 << 10;
const MOST_SMALL: usize = 1024;
const MOST_LARGE: usize = 64;

thread_local! {
    static SPARE: RefCell<Spare> = const { RefCell::new(Spare { small: Vec::new(), large: Vec::new() }) };
}

struct Spare {
    small: Vec<Vec<u8>>,
    large: Vec<Vec<u8>>,
}

/// A `Vec<u8>` that goes back to its thread's pool when dropped.
///
/// `new` takes a pooled buffer; `default` takes none, and suits a field that is usually empty.
#[derive(Default, PartialEq, Eq)]
pub struct Scratch(Vec<u8>);

impl Scratch {
    #[inline]
    pub fn new() -> Self {
        let spare = SPARE.with_borrow_mut(|spare| spare.small.pop());
        Self(spare.unwrap_or_else(|| Vec::with_capacity(SMALL)))
    }

    /// A buffer for what goes to or comes from a socket.
    #[inline]
    pub fn large() -> Self {
        let spare = SPARE.with_borrow_mut(|spare| spare.large.pop());
        Self(spare.unwrap_or_else(|| Vec::with_capacity(LARGE)))
    }

    /// Trades a pooled buffer for one of the exact size.
    pub fn trim(&mut self) {
        *self = Self(self.0.clone());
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
        if self.0.capacity() >= SMALL {
            recycle(std::mem::take(&mut self.0));
        }
    }
}

fn recycle(mut buffer: Vec<u8>) {
    buffer.clear();
    // The pool is already gone while its thread ends.
    let _ = SPARE.try_with(|spare| {
        let Spare { small, large } = &mut *spare.borrow_mut();
        // One that grew far is freed, so that an odd request does not pin its memory.
        if buffer.capacity() <= 4 * SMALL && small.len() < MOST_SMALL {
            small.push(buffer);
        } else if buffer.capacity() == LARGE && large.len() < MOST_LARGE {
            large.push(buffer);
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
