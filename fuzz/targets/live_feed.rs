//! Whatever a worker leaves in its ring, a reader that may be root goes on.
#![no_main]

use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use live::{Costs, Feed, Reader};

/// Where the first slot's head and ring are.
const HEAD: usize = 8;
const RING: usize = 8 * 1025;

static WORDS: LazyLock<Vec<AtomicU64>> =
    LazyLock::new(|| (0..live::region_bytes() / 8).map(|_| AtomicU64::new(0)).collect());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let feed = Feed::new(&WORDS).unwrap();
    WORDS[HEAD].store(0, Relaxed);
    let (mut reader, mut costs) = (Reader::new(feed), Costs::default());
    for (word, eight) in [&WORDS[HEAD]].into_iter().chain(&WORDS[RING..]).zip(input.as_chunks().0) {
        word.store(u64::from_le_bytes(*eight), Relaxed);
    }
    reader.read(feed, |event| costs.add(&event));
    costs.report(10);
});
