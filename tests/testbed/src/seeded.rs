//! Bodies in which every byte follows from a seed and its offset, so any part can be checked alone.

/// The first `length` bytes of the body for `seed`. They do not compress.
pub fn seeded(seed: u64, length: usize) -> Vec<u8> {
    let mut body = vec![0; length];
    fill_seeded(seed, 0, &mut body);
    body
}

/// Fills `buffer` with the bytes of the body for `seed` from `offset` on.
pub fn fill_seeded(seed: u64, offset: u64, buffer: &mut [u8]) {
    let base = mix(seed);
    let (mut index, mut skip, mut filled) = (offset / 8, (offset % 8) as usize, 0);
    while filled < buffer.len() {
        let word = mix(base.wrapping_add(index)).to_le_bytes();
        let count = (8 - skip).min(buffer.len() - filled);
        buffer[filled..filled + count].copy_from_slice(&word[skip..skip + count]);
        (index, skip, filled) = (index + 1, 0, filled + count);
    }
}

/// Fails, without printing megabytes, unless `body` is exactly `seeded(seed, length)`.
#[track_caller]
pub fn assert_seeded(body: &[u8], seed: u64, length: usize) {
    let expected = seeded(seed, length);
    if body != expected {
        let same = body.iter().zip(&expected).take_while(|(got, wanted)| got == wanted).count();
        panic!(
            "wanted {length} bytes of seed {seed}; got {} bytes, of which the first {same} are right",
            body.len()
        );
    }
}

/// SplitMix64.
fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}
