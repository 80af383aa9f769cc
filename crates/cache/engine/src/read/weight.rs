//! How much memory a copy takes.

use wire::Head;

use super::{Content, Stored};

/// What a copy takes beside its buffers: two counted boxes, the body's count, and the table's node.
const OVERHEAD: usize = block(size_of::<Stored>() + 16) + block(size_of::<Head>() + 16) + 96;

pub(super) fn weight(stored: &Stored) -> usize {
    let body = if let Content::Memory(body) = &stored.content { body.len() } else { 0 };
    let [index, text] = stored.description.head.headers.buffers().map(Vec::len);
    OVERHEAD + [stored.description.key.len(), index, text, body].map(block).iter().sum::<usize>()
}

/// What an allocator sets aside for `len` bytes: it has four sizes to each power of two.
const fn block(len: usize) -> usize {
    let step = len.next_power_of_two() / 8;
    len.next_multiple_of(if step < 16 { 16 } else { step })
}
